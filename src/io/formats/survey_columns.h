/* Which columns of a sheet hold a survey's coordinates, values and covariates. */
#pragma once

#include "io/formats/sheet.h"
#include "io/formats/survey.h"

typedef struct {
  int axes, covariates;
  int at[POF_MAX_AXES + 1 + MOST_COVARIATES]; /* in the order of a Survey's rows; -1 if no values are read */
  bool geographic;
} SurveyColumns;

/* What it has to assume goes into the sheet's doubt. */
PetscErrorCode SurveyFindColumns(Sheet *sheet, SurveyRequest request, SurveyColumns *columns);
