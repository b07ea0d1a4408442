option_sources = files('config.c', 'options.c', 'values.c')
program_sources += option_sources + files('allocator.c', 'capacity.c', 'help.c', 'host.c', 'optics.c', 'outputs.c',
  'petsc_options.c', 'progress.c', 'sampling.c', 'say.c', 'sweeps.c')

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
