"""The package's dealings with its users' arguments, functions, threads and pickles.

checks.py        numbers and arrays, with messages that name the argument
callables.py     a user's function as a function of arrays. A *fault* is an error that it raises
                 every time; recurrence.py tells one from an interruption
args.py          values for each trial, and the functions that name them
retry.py         shrinking steps towards a place where such a function fails
fingerprint.py   a guard against a function that changes after its distribution was made
snapshot.py      whether two calls of a model gave a distribution the same arguments
direction.py     the way in which a level is crossed
lazy.py          attributes computed on first use, and committed in one assignment
warning.py       warnings that point at the user's line, and that one thread can mute
patience.py      a search's wish to be refused rather than kept waiting
storage.py       repr and pickles, by public name and arguments; moved.py, paths in old pickles

Nothing here knows of diffusions. Mathematical tools are in `_numerics`.
"""
