unit_tests += {'operators': [files('test_operators.c'), [1, 2, 3]]}
