modules += {
  '_time_dependent': [
    'density/galerkin/_checked',
    'density/galerkin/_march',
    'density/galerkin/_radau',
    'density/galerkin/_solution',
    'density/galerkin/_stages',
    'density/galerkin/_table',
    'density/galerkin/_trials',
    'density/log_density/_collocation',
    'density/log_density/_profile',
    'density/log_density/_step',
    'density/log_density/_step_errors',
    'model/_blend',
    'model/_equation',
    'sampling/_herrmann_tanre',
    'sampling/_paths',
  ],
}
