#include "core/scale_move.h"

enum { TRIALS = 200 };

/* A term's energy along the line, at s = -1, 0 and 1. */
typedef double Line[3];

/* The factor s^unknowns is the Jacobian. */
static double LogDensity(int count, const ScaledTerm terms[], Line lines[], double unknowns, double log_s) {
  const double s = exp(log_s);
  double sum = unknowns * log_s;

  for (int k = 0; k < count; k++) {
    const double *E = lines[k], energy = E[1] + s * (E[2] - E[0]) / 2 + s * s * ((E[2] + E[0]) / 2 - E[1]);
    const Precision *own = &terms[k].precision;
    sum -= own->fixed ? own->fixed * energy / 2
                      : (own->prior.shape + terms[k].rank / 2) * log(own->prior.rate + energy / 2);
  }
  return sum;
}

PetscErrorCode ScaleMove(int count, const ScaledTerm terms[], Vec centre, double finest, PofStream stream,
                         Vec x) {
  double here = 0;
  PetscInt unknowns;
  Vec mirrored;
  Line *lines;

  PetscFunctionBegin;
  PetscCall(VecGetSize(x, &unknowns));
  PetscCall(PetscMalloc1(count, &lines));
  PetscCall(VecDuplicate(x, &mirrored));
  PetscCall(VecAXPBYPCZ(mirrored, 2, -1, 0, centre, x));
  const Vec places[] = {mirrored, centre, x};
  for (int k = 0; k < count; k++)
    for (int i = 0; i < 3; i++) PetscCall(PofTermEnergy(terms[k].term, places[i], &lines[k][i]));
  PetscCall(VecDestroy(&mirrored));
  double density = LogDensity(count, terms, lines, unknowns, here);
  for (uint64_t trial = 0; trial < TRIALS; trial++) {
    const double width = pow(finest, PofStreamUniform(stream, 3 * trial));
    const double there = here + width * (2 * PofStreamUniform(stream, 3 * trial + 1) - 1);
    const double proposed = LogDensity(count, terms, lines, unknowns, there);
    if (log(PofStreamUniform(stream, 3 * trial + 2)) < proposed - density) here = there, density = proposed;
  }
  PetscCall(PetscFree(lines));
  ShareDraw(CommOf(x), 1, &here);
  PetscCall(VecAXPBY(x, 1 - exp(here), exp(here), centre));
  PetscFunctionReturn(PETSC_SUCCESS);
}
