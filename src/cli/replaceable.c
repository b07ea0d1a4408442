#include "cli/replaceable.h"

#include "io/dataset.h"
#include "io/folder.h"

PetscErrorCode RequireReplaceable(const Options *options) {
  const char *path = OptionText(options, "out");
  char *command = NULL;
  hid_t file;

  PetscFunctionBegin;
  PetscCall(RequireWritable("--out", path));
  if (!PathExists(path) || OptionGiven(options, "overwrite")) PetscFunctionReturn(PETSC_SUCCESS);
  if (Hdf5Probe(path, &file)) {
    PetscCall(AttributeReadText(file, "command", &command));
    H5Fclose(file);
  }
  Require(command && strcmp(command, options->command) == 0,
          "--out %s exists and is not a simulation; add --overwrite to replace it", path);
  PetscCall(PetscFree(command));
  PetscFunctionReturn(PETSC_SUCCESS);
}
