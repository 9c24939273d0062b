# This module has only a C interface, which _exit_times.pxd describes.
