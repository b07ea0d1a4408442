unit_tests += {'grid': [files('test_grid.c'), [1, 2, 3]]}
