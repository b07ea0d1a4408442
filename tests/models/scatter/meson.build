unit_tests += {'scatter_steps': [files('test_steps.c'), [1, 2, 3]]}
