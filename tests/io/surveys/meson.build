executable('probe', 'probe.c', dependencies: internal)
