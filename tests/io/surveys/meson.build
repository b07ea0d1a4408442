executable('probe', 'probe.c', dependencies: internal)

# jobs/fuzz builds this with clang.
survey_sanitizers = ['-fsanitize=fuzzer,address,undefined', '-fno-sanitize-recover=all']
executable('fuzz', 'fuzz.c', '../../../src/core/together.c', format_sources, link_with: [parts, core],
  c_args: survey_sanitizers, link_args: survey_sanitizers, include_directories: includes,
  dependencies: program_dependencies, build_by_default: false)
