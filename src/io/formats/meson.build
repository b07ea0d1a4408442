format_sources = files('axis.c', 'cells.c', 'distributed.c', 'export.c', 'export_fits.c', 'export_tiff.c', 'fits.c',
  'hdf5.c', 'jpeg.c', 'names.c', 'npy.c', 'png.c', 'samples.c', 'shifts.c', 'sky.c', 'source.c', 'stack.c', 'table.c',
  'text.c', 'tiff.c', 'tiff_description.c')
format_sources += files('column_names.c', 'decimal_marks.c', 'records.c', 'sheet.c', 'sheet_layout.c', 'survey.c',
  'survey_columns.c', 'survey_write.c')
format_sources += files('cf.c', 'esri.c', 'gdal.c', 'geotiff.c', 'hdf5_attributes.c', 'netcdf_classic.c', 'npz.c',
  'packing.c')
format_sources += files('hyperstack.c')
foreach name : ['cfitsio', 'libexif', 'libjpeg', 'libpng', 'libtiff-4', 'libzip', 'wcslib', 'zlib']
  program_dependencies += dependency(name, include_type: 'system')
endforeach

# A libnetcdf that was built on another MPI than PETSc's is passed over.
has_netcdf = false
foreach name : get_option('netcdf').disabled() ? [] : ['netcdf-mpi', 'netcdf']
  netcdf = dependency(name, method: 'pkg-config', include_type: 'system', required: false)
  if netcdf.found() and (petsc_mpi == '' or run_command(mpi_of, name, check: true).stdout().strip() in ['', petsc_mpi])
    has_netcdf = true
    break
  endif
endforeach
if has_netcdf
  program_dependencies += netcdf
  if not cc.has_header('netcdf.h', dependencies: netcdf) # Debian's netcdf-mpi.pc names the wrong folder
    program_dependencies += declare_dependency(compile_args: '-isystem@0@/include'.format(netcdf.get_variable('prefix')))
  endif
  format_sources += files('export_netcdf.c', 'netcdf.c', 'netcdf_place.c', 'netcdf_variable.c')
elif get_option('netcdf').enabled()
  error('there is no libnetcdf that goes with PETSc\'s MPI; put its netcdf.pc in PKG_CONFIG_PATH')
else
  format_sources += files('netcdf_absent.c')
endif
program_sources += format_sources
