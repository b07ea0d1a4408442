cmocka = dependency('cmocka', required: get_option('tests'))
mpirun = find_program(mpirun_names, required: get_option('tests'))
if not cmocka.found() or not mpirun.found()
  subdir_done()
endif

# Each folder adds 'name': [files, rank counts].
unit_tests = {}
subdir('core')
subdir('grid')
subdir('operators')
subdir('registration')
subdir('io')
subdir('io/formats')
subdir('io/surveys')
subdir('models/field')
subdir('models/scatter')
subdir('models/sim')
subdir('models/sr')

support = static_library('support', 'support/algebra.c', 'support/harness.c', dependencies: [internal, cmocka])
test_environment = {
  'CMOCKA_TEST_ABORT': '1', # a failure on one rank must not leave the others waiting
  'OMPI_ALLOW_RUN_AS_ROOT': '1',
  'OMPI_ALLOW_RUN_AS_ROOT_CONFIRM': '1',
  'OMPI_MCA_rmaps_base_oversubscribe': '1',
  'OMPI_MCA_hwloc_base_binding_policy': 'none',
  'OMPI_MCA_mpi_yield_when_idle': '1',
  'OMPI_MCA_pml': 'ob1',
  'OMPI_MCA_btl': 'self,vader',
}
foreach name, unit : unit_tests
  program = executable('test_' + name, unit[0], link_with: support, dependencies: [internal, cmocka])
  foreach ranks : unit[1]
    test('@0@ on @1@'.format(name, ranks), mpirun, args: ['-n', ranks.to_string(), program],
      suite: ranks == 1 ? 'alone' : 'together', env: test_environment, timeout: 300)
  endforeach
endforeach

# tests/install builds these against an installed copy. As targets, they give the linter their flags.
foreach source : ['install/host.c', '../docs/examples/correlated_noise.c', '../docs/examples/gibbs_step.c',
    '../docs/examples/matrix_free.c', 'install/job_host.c', '../docs/examples/whole_job.c']
  executable(source.underscorify(), source, include_directories: includes, link_with: [libpofield, libpofield_job],
    dependencies: library_dependencies, build_by_default: false)
endforeach
