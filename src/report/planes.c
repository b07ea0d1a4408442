/* The list of a stack's planes, with a link to the report of each. */
#include "report/report.h"
#include "report/sections.h"

enum { MAX_PLANES = 2000, REFUSAL_BYTES = 400 };

/* A link is made from the plane's number, so that a summary cannot lead the reader elsewhere. */
static void PutPlane(FILE *page, int number, const json_t *plane) {
  const json_t *resolution = json_object_get(plane, "resolution");
  const double lender = NumberIn(plane, "patterns_from");
  const bool done = json_is_string(json_object_get(plane, "folder"));

  if (done) fprintf(page, "<tr><th><a href='" PLANE_FOLDER "/report.html'>Plane %d</a></th>", number, number);
  else fprintf(page, "<tr><th>Plane %d</th>", number);
  PutNumberCell(page, NumberIn(plane, "time"), 9);
  PutNumberCell(page, NumberIn(plane, "z"), 9);
  PutNumberCell(page, NumberIn(plane, "sweeps"), 9);
  fprintf(page, "<td>%s</td><td class='text'>",
          Period(NumberIn(resolution, "pixels"), NumberIn(resolution, "nm")).text);
  fputs(!done                                               ? "Left NaN: "
        : json_is_true(json_object_get(plane, "converged")) ? "Converged"
                                                            : "Not converged",
        page);
  if (!done) PutEscaped(page, json_string_value(json_object_get(plane, "refusal")), REFUSAL_BYTES);
  if (isfinite(lender)) fprintf(page, ", with the patterns of plane %s", Number(lender, 9).text);
  fputs("</td></tr>\n", page);
}

void PutPlanes(FILE *page, const Outcome *outcome) {
  const json_t *planes = json_object_get(outcome->summary, "planes");
  const size_t count = json_array_size(planes);

  fputs("<h2>Planes</h2><p class='note'>Each plane is a run of its own, with its own report.</p>"
        "<div class='scroll'><table><thead><tr><th>report</th><th>time</th><th>z</th><th>sweeps</th>"
        "<th>resolution</th><th class='text'>outcome</th></tr></thead>\n",
        page);
  for (size_t i = 0; i < PetscMin(count, MAX_PLANES); i++) PutPlane(page, (int)i, json_array_get(planes, i));
  fputs("</table></div>", page);
  PutOmitted(page, (int64_t)count - MAX_PLANES, "plane", "summary.json");
}
