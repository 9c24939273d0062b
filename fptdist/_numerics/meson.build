modules += {
  '_numerics': [
    '_approximation',
    '_chebyshev',
    '_extremes',
    '_spans',
  ],
}
