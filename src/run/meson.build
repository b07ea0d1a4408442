option_sources = files('options.c', 'values.c')
program_sources += option_sources + files('allocator.c', 'capacity.c', 'job.c', 'memory.c', 'outputs.c', 'process.c',
  'replaceable.c', 'sampling.c', 'stopping.c', 'sweeps.c')

# One file a command, and the settings that two of them share.
program_sources += files('field.c', 'field_inputs.c', 'given_psf.c', 'optics.c', 'sample.c', 'scatter.c', 'sim.c', 'sim_model.c',
  'sim_microscope.c', 'sim_patterns.c', 'sim_simulate.c', 'simulate.c', 'sr.c', 'sr_model.c')
program_sources += files('model_choice.c')

# Stacks of planes, and what their files say of the microscope.
program_sources += files('plane_outputs.c', 'plane_record.c', 'planes.c', 'sim_grouping.c', 'sim_metadata.c')
