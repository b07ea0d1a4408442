format_sources = files('axis.c', 'cells.c', 'distributed.c', 'export.c', 'export_fits.c', 'export_tiff.c', 'fits.c',
  'hdf5.c', 'jpeg.c', 'names.c', 'npy.c', 'png.c', 'samples.c', 'shifts.c', 'sky.c', 'source.c', 'stack.c', 'table.c',
  'text.c', 'tiff.c', 'tiff_description.c')
format_sources += files('column_names.c', 'decimal_marks.c', 'records.c', 'sheet.c', 'sheet_layout.c', 'survey.c',
  'survey_columns.c', 'survey_write.c')
program_sources += format_sources
foreach name : ['cfitsio', 'libexif', 'libjpeg', 'libpng', 'libtiff-4', 'wcslib', 'zlib']
  program_dependencies += dependency(name, include_type: 'system')
endforeach
