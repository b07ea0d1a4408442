#include "io/in_memory.h"

#include "grid/grid.h"

PetscErrorCode OutputsDefine(MPI_Comm comm, Outputs *outputs, const char *name, int axes,
                             const int64_t shape[]) {
  double size = 1;
  Output *output;

  PetscFunctionBegin;
  for (int a = 0; a < axes; a++) size *= (double)shape[a];
  PetscCall(RequireIndexable(size));
  PetscCall(PetscNew(&output));
  *output = (Output){outputs->arrays, .axes = axes};
  outputs->arrays = output;
  PetscCall(PetscArraycpy(output->shape, shape, axes));
  PetscCall(PetscStrallocpy(name + (*name == '/'), &output->name));
  PetscCall(VecCreateMPI(comm, PETSC_DECIDE, (PetscInt)size, &output->v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VecPut(Vec v, int64_t first, int stride, int64_t count, const double values[]) {
  PetscFunctionBegin;
  for (int64_t i = 0; i < count; i++)
    PetscCall(VecSetValue(v, (PetscInt)(first + i * stride), values[i], INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VecAssemble(Vec v) {
  PetscFunctionBegin;
  PetscCall(VecAssemblyBegin(v));
  PetscCall(VecAssemblyEnd(v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the array's shape, and with `v` this rank's part of it. It does not communicate. */
static PetscErrorCode ReadStored(const char *path, const char *name, int *axes, int64_t shape[], Vec v) {
  PetscInt first = 0, end = 0;
  double *values = NULL;
  hid_t file;

  PetscFunctionBegin;
  PetscCall(Hdf5Open(path, &file));
  const bool found = DatasetShape(file, name, axes, shape);
  if (v) PetscCall(VecGetOwnershipRange(v, &first, &end));
  if (v) PetscCall(VecGetArray(v, &values));
  const PetscErrorCode code =
      found && v ? DatasetRead(file, name, first, end - first, values) : PETSC_SUCCESS;
  if (v) PetscCall(VecRestoreArray(v, &values));
  H5Fclose(file);
  PetscCall(code);
  Require(found, "the result has no array named %s", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OutputsGet(MPI_Comm comm, Outputs *outputs, const char *name, const Output **output) {
  int64_t shape[MAX_DATASET_AXES] = {0};
  int axes = 0;

  PetscFunctionBegin;
  for (*output = outputs->arrays; *output; *output = (*output)->next)
    if (strcmp((*output)->name, name) == 0) PetscFunctionReturn(PETSC_SUCCESS);
  Require(*outputs->file.text, "the result has no array named %s", name);
  CallTogether(comm, ReadStored(outputs->file.text, name, &axes, shape, NULL));
  PetscCall(OutputsDefine(comm, outputs, name, axes, shape));
  *output = outputs->arrays;
  CallTogether(comm, ReadStored(outputs->file.text, name, &axes, shape, outputs->arrays->v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

Trace *OutputsTrace(const Outputs *outputs, const char *name) {
  for (int i = 0; i < outputs->trace_count; i++)
    if (strcmp(outputs->traces[i].name, name) == 0) return &outputs->traces[i];
  return NULL;
}

/* Lays the scalars that share the trace's name side by side. */
static void Join(PofGibbs gibbs, const Trace *trace, double part[]) {
  const GibbsScalars *scalars;

  for (int i = 0, column = 0; (scalars = GibbsScalarsAt(gibbs, i)); i++) {
    if (scalars->role == POF_STATE || strcmp(scalars->name, trace->name) != 0) continue;
    for (int64_t j = 0; j < trace->shape[1] * scalars->count; j++)
      part[j / scalars->count * trace->shape[2] + column + j % scalars->count] = scalars->trace[j];
    column += scalars->count;
  }
}

/* For each chain its first rank gives the values, and every other rank zeros. */
static PetscErrorCode Gather(MPI_Comm comm, Trace *trace, int count, const PofGibbs chains[]) {
  const int64_t size = trace->shape[1] * trace->shape[2];
  double *part;

  PetscFunctionBegin;
  if (RankIn(comm) == 0) PetscCall(PetscMalloc1(trace->shape[0] * size, &trace->values));
  PetscCall(PetscMalloc1(size, &part));
  for (int chain = 0; chain < trace->shape[0]; chain++) {
    PetscCall(PetscArrayzero(part, size));
    for (int c = 0; c < count; c++)
      if (GibbsChain(chains[c]) == chain && RankIn(GibbsComm(chains[c])) == 0) Join(chains[c], trace, part);
    PetscCallMPI(MPI_Reduce(part, trace->values ? trace->values + chain * size : NULL, (int)size, MPI_DOUBLE,
                            MPI_SUM, 0, comm));
  }
  PetscCall(PetscFree(part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OutputsGatherTraces(MPI_Comm comm, Outputs *outputs, int chain_count, int count,
                                   const PofGibbs chains[]) {
  const GibbsScalars *scalars;

  PetscFunctionBegin;
  for (int i = 0; (scalars = GibbsScalarsAt(chains[0], i)); i++) {
    Trace *trace = OutputsTrace(outputs, scalars->name);
    if (scalars->role == POF_STATE || scalars->aside) continue;
    if (!trace) {
      Append(outputs->traces, outputs->trace_count, trace);
      *trace = (Trace){.role = scalars->role, .shape = {chain_count, GibbsSweeps(chains[0])}};
      PetscCall(PetscStrallocpy(scalars->name, &trace->name));
    }
    trace->shape[2] += scalars->count;
  }
  for (int i = 0; i < outputs->trace_count; i++) PetscCall(Gather(comm, &outputs->traces[i], count, chains));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OutputsDestroy(Outputs *outputs) {
  PetscFunctionBegin;
  for (Output *output; (output = outputs->arrays);) {
    outputs->arrays = output->next;
    PetscCall(VecDestroy(&output->v));
    PetscCall(PetscFree(output->name));
    PetscCall(PetscFree(output));
  }
  for (int i = 0; i < outputs->trace_count; i++) {
    PetscCall(PetscFree(outputs->traces[i].name));
    PetscCall(PetscFree(outputs->traces[i].values));
  }
  PetscCall(PetscFree(outputs->traces));
  json_decref(outputs->settings);
  *outputs = (Outputs){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
