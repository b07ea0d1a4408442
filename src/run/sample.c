/* pofield sample */
#include "models/sample/sample.h"

#include "io/folder.h"
#include "run/sampling.h"

static const Option sample_options[] = {
    {"term",
     "matrix=FILE|identity[,mean=FILE|V][,weights=FILE][,precision=V|unknown][,prior=SHAPE:RATE][,rank=R]",
     NULL, "matrix x ~ N(mean, 1 / (precision weights)); give one for each term",
     OPTION_REPEATS | OPTION_FREE},
    {"precision-matrix", "FILE", NULL, "a sparse, symmetric, positive definite Q; it adds to any terms",
     OPTION_FREE},
    {"information", "FILE|V", NULL, "the vector b that goes with it, for a mean of Q^-1 b [0]", OPTION_FREE},
    {"root", "auto|cholesky|chebyshev", "auto",
     "the square root of that matrix; auto factors it if that is affordable", 0},
    {"size", "N|RxC|PxRxC", NULL, "the shape of the result, in C order [a vector]", 0},
    {"solver", "auto|cholesky|multigrid", "auto", "the preconditioner; auto factors Q if that is affordable",
     0},
    {0}};

enum { MATRIX, MEAN, WEIGHTS, PRECISION, PRIOR, RANK, KEYS };
static const char *const keys[KEYS] = {"matrix", "mean", "weights", "precision", "prior", "rank"};

/* Cuts the text at the comma before the next KEY=, so that a file's name may hold commas. */
static char *CutPair(char *text) {
  for (char *comma = strchr(text, ','); comma; comma = strchr(comma + 1, ',')) {
    char *key = comma + 1 + strspn(comma + 1, " ");
    if (key[strspn(key, "abcdefghijklmnopqrstuvwxyz")] != '=') continue;
    *comma = '\0';
    return key;
  }
  return NULL;
}

static PetscErrorCode SplitTerm(const char *given, char *text, const char *values[KEYS]) {
  PetscFunctionBegin;
  for (char *next; text; text = next) {
    next = CutPair(text);
    const char *key = strsep(&text, "=");
    int nearest = 0;
    Require(text && *text, SETTING("term") " %s: give KEY=VALUE pairs, as matrix=A.mtx,precision=4", given);
    for (int i = 1; i < KEYS; i++)
      if (EditDistance(key, keys[i]) < EditDistance(key, keys[nearest])) nearest = i;
    Require(strcmp(key, keys[nearest]) == 0, SETTING("term") " %s: there is no key \"%s\"; did you mean %s?",
            given, key, keys[nearest]);
    Require(!values[nearest],
            SETTING("term") " %s: %s is given twice; start each term with its own " SETTING("term"), given,
            key);
    values[nearest] = text;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadTerm(const char *given, TermSettings *term) {
  const char *values[KEYS] = {0};
  double prior[2] = {0, 0}, fixed = 1, rank = 0;

  PetscFunctionBegin;
  PetscCall(PetscStrallocpy(given, &term->text));
  PetscCall(SplitTerm(given, term->text, values));
  Require(values[MATRIX], SETTING("term") " %s: add matrix=FILE, or matrix=identity", given);
  const bool unknown = values[PRECISION] && strcmp(values[PRECISION], "unknown") == 0;
  Require(unknown || !values[PRECISION] || (ParseNumbers(values[PRECISION], "", 1, &fixed) && fixed > 0),
          SETTING("term") " %s: the precision must be a positive number, or unknown", given);
  Require(unknown || !values[PRIOR], SETTING("term") " %s: a prior only goes with precision=unknown", given);
  Require(!values[PRIOR] ||
              (ParseNumbers(values[PRIOR], ":", 2, prior) == 2 && prior[0] >= 0 && prior[1] >= 0),
          SETTING("term") " %s: the prior must be SHAPE:RATE, two numbers that are not negative", given);
  Require(!values[RANK] ||
              (ParseNumbers(values[RANK], "", 1, &rank) && rank >= 1 && rank <= 1e15 && rank == floor(rank)),
          SETTING("term") " %s: the rank must be a positive whole number", given);
  const bool level =
      values[MEAN] && !PathExists(values[MEAN]) && ParseNumbers(values[MEAN], "", 1, &term->level);
  term->matrix = strcmp(values[MATRIX], "identity") == 0 ? NULL : values[MATRIX];
  term->mean = level ? NULL : values[MEAN];
  term->weights = values[WEIGHTS];
  term->precision = (Precision){unknown ? 0 : fixed, {prior[0], prior[1]}};
  term->rank = (int64_t)rank;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadCanonical(Options *options, SampleSettings *settings) {
  const char *information = OptionText(options, "information");
  int root = ROOT_AUTO;

  PetscFunctionBegin;
  settings->precision_matrix = OptionText(options, "precision-matrix");
  PetscCall(OptionChoice(options, "root", &root));
  settings->root = root;
  Require(settings->precision_matrix || !information,
          SETTING("information") " only goes with " SETTING("precision-matrix") "; a term takes mean=FILE");
  Require(settings->precision_matrix || root == ROOT_AUTO,
          SETTING("root") " only goes with " SETTING("precision-matrix"));
  const bool level = information && !PathExists(information) &&
                     ParseNumbers(information, "", 1, &settings->information_level);
  settings->information = level ? NULL : information;
  OptionsNote(options, level);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSettings(Options *options, void *context) {
  SampleSettings *settings = context;
  const Words terms = OptionWords(options, "term");
  int method = METHOD_AUTO;

  PetscFunctionBegin;
  for (int a = 0; a < POF_MAX_AXES; a++) settings->shape[a] = 1;
  Require(
      options->operands.count == 0,
      "%s belongs to no option; write a term without spaces, as " SETTING("term") " matrix=A.mtx,precision=4",
      options->operands.words[0]);
  PetscCall(ReadCanonical(options, settings));
  Require(terms.count > 0 || settings->precision_matrix,
          "sample needs a term, as " SETTING("term") " matrix=A.mtx,precision=4, or " SETTING(
              "precision-matrix") " Q.mtx%s",
          options->hint);
  PetscCall(OptionShape(options, "size", &settings->axes, settings->shape));
  PetscCall(OptionChoice(options, "solver", &method));
  settings->method = method;
  settings->term_count = terms.count;
  PetscCall(PetscCalloc1(terms.count, &settings->terms));
  for (int k = 0; k < terms.count; k++) {
    PetscCall(ReadTerm(terms.words[k], &settings->terms[k]));
    OptionsNote(options, settings->terms[k].mean != NULL);
  }
  PetscCall(SampleMeasure(settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(PofJob job, void *settings) { return RunSampling(job, SampleModel(settings)); }

static PetscErrorCode Release(void *context) {
  SampleSettings *settings = context;

  PetscFunctionBegin;
  for (int k = 0; k < settings->term_count; k++) PetscCall(PetscFree(settings->terms[k].text));
  PetscCall(PetscFree(settings->terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const Command sample_command = {"sample",
                                "",
                                "Sample any Gaussian from files: a precision matrix, or a sum of terms",
                                {sample_options, sampling_options},
                                sizeof(SampleSettings),
                                ReadSettings,
                                Run,
                                Release};
