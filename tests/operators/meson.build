unit_tests += {'operators': [files('test_operators.c'), [1, 2, 3]]}
unit_tests += {'parts': [files('test_parts.c'), [1, 2, 3]]}
executable('psf_probe', 'psf_probe.c', dependencies: internal)
unit_tests += {'warp': [files('test_warp.c'), [1, 2, 3]]}
