modules += {
  '_core': [
    'density/_quantiles',
    'inversion/_inverse_table',
    'sampling/_exit_times',
    'sampling/_kernel',
    'sampling/_lanes',
    'sampling/_variates',
  ],
}
