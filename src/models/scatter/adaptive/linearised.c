/* The forward model F(u), its Jacobian, and the Gaussian law that goes with that. */
#include "core/hooks.h"
#include "models/scatter/adaptive/chain.h"

static PetscErrorCode Share(Inversion *chain, Vec u) {
  const double *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(u, &values));
  if (RankIn(chain->comm) == 0) PetscCall(PetscArraycpy(chain->whole, values, chain->unknowns));
  PetscCall(VecRestoreArrayRead(u, &values));
  ShareDraw(chain->comm, chain->unknowns, chain->whole);
  PetscCall(PetscArraycpy(chain->contrast, chain->whole, chain->parts * chain->cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int64_t GainColumn(const Frequency *frequency, int row) {
  return frequency->first_gain + 2 * (frequency->forward.views.first + frequency->projection.views[row]);
}

/* A row reads the real part of the sum of these times the modes' complex amplitudes. */
static double complex ModeWeight(const Frequency *frequency, int row, int mode) {
  const Projection *projection = &frequency->projection;
  const double *direction = projection->directions + (int64_t)row * projection->width;

  return direction[mode] - I * direction[projection->width / 2 + mode];
}

static double complex Gain(const Inversion *chain, const Frequency *frequency, int row) {
  return cexp(chain->whole[GainColumn(frequency, row)] + I * chain->whole[GainColumn(frequency, row) + 1]);
}

/* Its real part is the row of F, once the radiation holds the currents' amplitudes. */
static double complex Predicted(const Inversion *chain, const Frequency *frequency, int row) {
  const int modes = frequency->projection.width / 2;
  const double *amplitudes =
      frequency->forward.radiation->amplitudes + (int64_t)2 * modes * frequency->projection.views[row];
  double complex sum = 0;

  for (int m = 0; m < modes; m++)
    sum += ModeWeight(frequency, row, m) * (amplitudes[m] + I * amplitudes[modes + m]);
  return Gain(chain, frequency, row) * sum;
}

PetscErrorCode FindResiduals(Inversion *chain, Vec u, Vec residuals) {
  bool solved = true;
  double *values;

  PetscFunctionBegin;
  PetscCall(Share(chain, u));
  PetscCall(VecGetArrayWrite(residuals, &values));
  for (int f = 0; f < chain->count; f++) {
    Frequency *frequency = &chain->frequencies[f];
    const bool used = *GammaOf(chain, GAMMA_W, f) > 0;
    if (used) PetscCall(CurrentsSolve(&frequency->currents, &solved));
    if (used) PetscCall(RadiationToModes(frequency->forward.radiation, frequency->currents.w));
    for (int row = 0; row < frequency->projection.count; row++)
      values[frequency->first_row + row] =
          !used     ? 0
          : !solved ? INFINITY
                    : frequency->projection.data[row] - creal(Predicted(chain, frequency, row));
  }
  PetscCall(VecRestoreArrayWrite(residuals, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The total field E + G w of each of this rank's views, as complex numbers. */
static PetscErrorCode TotalFields(Frequency *frequency, int64_t count, double complex fields[]) {
  ForwardModel *forward = &frequency->forward;
  const int64_t N = forward->cells;
  const double *total;

  PetscFunctionBegin;
  PetscCall(CurrentsSolve(&frequency->currents, &(bool){true}));
  PetscCall(MatMultAdd(forward->G, frequency->currents.w, forward->E, forward->XE));
  PetscCall(VecGetArrayRead(forward->XE, &total));
  for (int64_t v = 0; v < count; v++)
    for (int64_t i = 0; i < N; i++) fields[v * N + i] = total[2 * v * N + i] + I * total[(2 * v + 1) * N + i];
  PetscCall(VecRestoreArrayRead(forward->XE, &total));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By reciprocity, a change of contrast reaches a mode by the total field that has this mode for its incident
 * one. The modes stand in for the views, as many at a time as there are of those. */
static PetscErrorCode ModeFields(Inversion *chain, Frequency *frequency, double complex fields[]) {
  ForwardModel *forward = &frequency->forward;
  const int64_t N = forward->cells, modes = forward->radiation->mode_count;
  const double *V;
  double *E;
  Vec incident;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(forward->E, &incident));
  PetscCall(VecCopy(forward->E, incident));
  for (int64_t done = 0; done < modes; done += frequency->scan->antennas.source_count) {
    const int64_t first = PetscMin(done + forward->views.first, modes),
                  count = PetscMin(forward->views.count, modes - first);
    PetscCall(VecSet(forward->E, 0));
    PetscCall(VecGetArray(forward->E, &E));
    PetscCall(MatDenseGetArrayRead(forward->radiation->V, &V));
    for (int64_t v = 0; v < count; v++) PetscCall(PetscArraycpy(E + 2 * v * N, V + (first + v) * N, N));
    PetscCall(MatDenseRestoreArrayRead(forward->radiation->V, &V));
    PetscCall(VecRestoreArray(forward->E, &E));
    PetscCall(TotalFields(frequency, count, fields + first * N));
  }
  PetscCall(VecCopy(incident, forward->E));
  PetscCall(VecDestroy(&incident));
  SumOverRanks(chain->comm, 2 * modes * N, fields);
  PetscFunctionReturn(PETSC_SUCCESS);
}

VECTORISED static void AddMode(int64_t count, double complex factor, const double mode[restrict],
                               double sum[restrict]) {
  for (int64_t i = 0; i < 2 * count; i += 2) {
    sum[i] += creal(factor) * mode[i] - cimag(factor) * mode[i + 1];
    sum[i + 1] += creal(factor) * mode[i + 1] + cimag(factor) * mode[i];
  }
}

/* J has this rank's rows, column by column, `pitch` apart. */
static PetscErrorCode FillRows(Inversion *chain, Frequency *frequency, int64_t pitch, double J[]) {
  const int64_t N = chain->cells, modes = frequency->forward.radiation->mode_count,
                views = frequency->forward.views.count;
  double complex *of_modes, *of_views, *sum;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(modes * N, &of_modes, views * N, &of_views, N, &sum));
  PetscCall(
      CurrentsPrepare(&frequency->currents, &chain->settings->measured.square, frequency->scan->wavenumber));
  PetscCall(ModeFields(chain, frequency, of_modes));
  PetscCall(TotalFields(frequency, views, of_views));
  PetscCall(RadiationToModes(frequency->forward.radiation, frequency->currents.w));
  for (int row = 0; row < frequency->projection.count; row++) {
    const double complex gain = Gain(chain, frequency, row), predicted = Predicted(chain, frequency, row);
    double *entries = J + frequency->first_row + row;
    PetscCall(PetscArrayzero(sum, N));
    for (int m = 0; m < modes; m++)
      AddMode(N, gain * ModeWeight(frequency, row, m), (const double *)(of_modes + m * N), (double *)sum);
    for (int64_t i = 0; i < N; i++) {
      const double complex slope = sum[i] * of_views[frequency->projection.views[row] * N + i];
      entries[i * pitch] = creal(slope);
      if (chain->parts == 2) entries[(N + i) * pitch] = -cimag(slope);
    }
    entries[GainColumn(frequency, row) * pitch] = creal(predicted);
    entries[(GainColumn(frequency, row) + 1) * pitch] = -cimag(predicted);
  }
  PetscCall(PetscFree3(of_modes, of_views, sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* J u ~ N(y - F(mode) + J mode, the rows' variances) */
PetscErrorCode Linearise(Inversion *chain) {
  PetscInt pitch;
  double *J;

  PetscFunctionBegin;
  PetscCall(Share(chain, chain->mode));
  PetscCall(MatDenseGetLDA(chain->J, &pitch));
  PetscCall(MatDenseGetArray(chain->J, &J));
  for (int f = 0; f < chain->count; f++)
    if (*GammaOf(chain, GAMMA_W, f) > 0) PetscCall(FillRows(chain, &chain->frequencies[f], pitch, J));
  PetscCall(MatDenseRestoreArray(chain->J, &J));
  PetscCall(FindResiduals(chain, chain->mode, chain->residuals));
  PetscCall(MatMultAdd(chain->J, chain->mode, chain->residuals, chain->mean));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Weigh(Inversion *chain) {
  double *weights;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(chain->weights, &weights));
  for (int f = 0; f < chain->count; f++) {
    const Frequency *frequency = &chain->frequencies[f];
    const double noise = *GammaOf(chain, GAMMA_N, f), error = *GammaOf(chain, GAMMA_W, f);
    for (int row = 0; row < frequency->projection.count; row++)
      weights[frequency->first_row + row] =
          noise * error / (error + noise * frequency->projection.strengths[row]);
  }
  PetscCall(VecRestoreArrayWrite(chain->weights, &weights));
  for (int k = 0; k < PRIORS; k++)
    if (chain->priors[k]) PetscCall(PofTermSetPrecision(chain->priors[k], *PriorGamma(chain, k)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WeightedSquares(const Inversion *chain, Vec residuals, double *energy) {
  const double *r, *w;
  PetscInt count;

  PetscFunctionBegin;
  *energy = 0;
  PetscCall(VecGetLocalSize(residuals, &count));
  PetscCall(VecGetArrayRead(residuals, &r));
  PetscCall(VecGetArrayRead(chain->weights, &w));
  for (PetscInt i = 0; i < count; i++) *energy += w[i] * r[i] * r[i];
  PetscCall(VecRestoreArrayRead(chain->weights, &w));
  PetscCall(VecRestoreArrayRead(residuals, &r));
  SumOverRanks(chain->comm, 1, energy);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Q += gamma D' diag(w) D, on rank 0. */
static PetscErrorCode AddPrior(const Inversion *chain, int k, double Q[]) {
  const double *weights = NULL, *values;
  const PetscInt *columns;
  PetscInt rows, count;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(chain->D[k], &rows, NULL));
  if (k != OF_GAINS) PetscCall(VecGetArrayRead(chain->prior_weights[k], &weights));
  for (PetscInt row = 0; row < rows; row++) {
    PetscCall(MatGetRow(chain->D[k], row, &count, &columns, &values));
    for (PetscInt i = 0; i < count; i++)
      for (PetscInt j = 0; j < count; j++)
        Q[columns[i] * chain->unknowns + columns[j]] +=
            *PriorGamma(chain, k) * (weights ? weights[row] : 1) * values[i] * values[j];
    PetscCall(MatRestoreRow(chain->D[k], row, &count, &columns, &values));
  }
  if (k != OF_GAINS) PetscCall(VecRestoreArrayRead(chain->prior_weights[k], &weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Q = J'W J over this rank's rows, leaving out those of no weight. */
static PetscErrorCode MultiplyOwnRows(const Inversion *chain, Mat Q) {
  const double *J, *weights;
  PetscInt rows, pitch, used = 0;
  double *scaled;
  Mat root;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(chain->weights, &rows));
  PetscCall(VecGetArrayRead(chain->weights, &weights));
  while (used < rows && weights[used] > 0) used++;
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, used, (PetscInt)chain->unknowns, NULL, &root));
  PetscCall(MatDenseGetLDA(chain->J, &pitch));
  PetscCall(MatDenseGetArrayRead(chain->J, &J));
  PetscCall(MatDenseGetArrayWrite(root, &scaled));
  for (int64_t j = 0; j < chain->unknowns; j++)
    for (PetscInt i = 0; i < used; i++) scaled[j * used + i] = sqrt(weights[i]) * J[j * pitch + i];
  PetscCall(MatDenseRestoreArrayWrite(root, &scaled));
  PetscCall(MatDenseRestoreArrayRead(chain->J, &J));
  PetscCall(VecRestoreArrayRead(chain->weights, &weights));
  if (used) PetscCall(MatTransposeMatMult(root, root, MAT_REUSE_MATRIX, PETSC_DEFAULT, &Q));
  PetscCall(MatDestroy(&root));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MultiplyOut(Inversion *chain) {
  const bool first = RankIn(chain->comm) == 0;
  const int64_t n = chain->unknowns;
  double *Q;

  PetscFunctionBegin;
  if (!chain->preconditions) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDestroy(&chain->gram));
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, (PetscInt)n, (PetscInt)n, NULL, &chain->gram));
  PetscCall(MultiplyOwnRows(chain, chain->gram));
  PetscCall(MatDenseGetArray(chain->gram, &Q));
  PetscCallMPI(MPI_Reduce(first ? MPI_IN_PLACE : Q, Q, (int)(n * n), MPI_DOUBLE, MPI_SUM, 0, chain->comm));
  PetscCall(MatDenseRestoreArray(chain->gram, &Q));
  if (!first) PetscCall(MatDestroy(&chain->gram));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorOnFirst(Inversion *chain) {
  double *Q;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&chain->factor));
  PetscCall(MatDuplicate(chain->gram, MAT_COPY_VALUES, &chain->factor));
  PetscCall(MatDenseGetArray(chain->factor, &Q));
  for (int k = 0; k < PRIORS; k++)
    if (chain->priors[k]) PetscCall(AddPrior(chain, k, Q));
  PetscCall(MatDenseRestoreArray(chain->factor, &Q));
  PetscCall(MatSetOption(chain->factor, MAT_SPD, PETSC_TRUE));
  PetscCall(MatCholeskyFactor(chain->factor, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Factor(Inversion *chain) {
  PetscFunctionBegin;
  CallTogether(chain->comm, chain->gram ? FactorOnFirst(chain) : PETSC_SUCCESS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ApplyFactor(PC pc, Vec r, Vec z) {
  Inversion *chain;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &chain));
  PetscCall(VecGetLocalVectorRead(r, chain->local[0]));
  PetscCall(VecGetLocalVector(z, chain->local[1]));
  if (chain->factor) PetscCall(MatSolve(chain->factor, chain->local[0], chain->local[1]));
  PetscCall(VecRestoreLocalVector(z, chain->local[1]));
  PetscCall(VecRestoreLocalVectorRead(r, chain->local[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
