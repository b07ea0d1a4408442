# The package is laid out in the build folder too, where PYTHONPATH can find it. It calls the jobs through a library
# of its own, which holds a copy of them, so that it never meets those of another release.
binding_sources = files('jobs.c', 'results.c', 'session.c')
package_folder = wheel ? import('python').find_installation(pure: false).get_install_dir() / 'pofield' : ''
subdir('pofield')
