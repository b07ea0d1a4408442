unit_tests += {'sim_steps': [files('test_steps.c'), [1, 2, 3]]}
