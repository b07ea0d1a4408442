library_sources += files('diagnostics.c', 'gibbs.c', 'hyperparameter.c', 'messages.c', 'moments.c', 'sampler.c', 'steps.c', 'stream.c',
  'support.c', 'term.c', 'together.c')
program_sources += files('maximise.c', 'scale_move.c', 'slice.c')
