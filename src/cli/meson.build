program_sources += files('allocator.c', 'capacity.c', 'config.c', 'help.c', 'host.c', 'optics.c', 'options.c', 'outputs.c',
  'petsc_options.c', 'progress.c', 'sampling.c', 'say.c', 'sweeps.c', 'values.c')

command_sources = files(
  'main.c',
  'field.c',
  'inspect.c',
  'manual.c',
  'replaceable.c',
  'report.c',
  'sample.c',
  'scatter.c',
  'sim.c',
  'sim_microscope.c',
  'sim_simulate.c',
  'simulate.c',
  'sr.c',
)
