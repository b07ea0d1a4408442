unit_tests += {'field_operators': [files('test_field_operators.c'), [1, 2, 3]]}
