unit_tests += {'sr_hooks': [files('test_hooks.c'), [1, 2, 3]]}
