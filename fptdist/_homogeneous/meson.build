modules += {
  '_homogeneous': [
    'density/_contour',
    'density/_pieces',
    'density/_saddle',
    'density/_shooting',
    'density/_sums',
    'density/_transfer_matrices',
    'model/_lines',
    'sampling/_boxes',
    'sampling/_chords',
    'sampling/_half_line',
    'sampling/_herrmann_zucca',
    'sampling/_jump_paths',
    'sampling/_layout',
  ],
}
