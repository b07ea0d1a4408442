shared_library('binding', binding_sources, link_whole: parts, link_with: core, include_directories: includes,
  dependencies: program_dependencies, link_args: ['-Wl,--exclude-libs,libcore.a', '-Wl,-Bsymbolic'],
  gnu_symbol_visibility: 'hidden', install: wheel, install_dir: package_folder)

# What to install, should the wheel reach a machine that lacks a library.
configure_file(output: 'packages.txt', command: [setup, '--list'], capture: true, install: wheel,
  install_dir: package_folder)

foreach file : ['__init__.py', '_arrays.py', '_commands.py', '_inputs.py', '_job.py', '_native.py', '_options.py',
    '_progress.py', '_result.py', '_session.py', '_stored.py', 'py.typed']
  configure_file(input: file, output: file, copy: true, install: wheel, install_dir: package_folder)
endforeach
