# The summary.json files of a scaling study, in order of ranks, to one CSV: the fastest run at each count.
# Speed-up compares unknowns a second with the first row's, which serves strong and weak studies alike.
BEGIN { FS = "\"" }

FNR == 1 { runs++ }
/^  [^ ]/ { section = $2 }
/^  "/ { figure[runs, $2] = substr($3, 3) + 0 }
/^    "/ && section == "seconds_by_phase" {
  if (!($2 in known)) phase[known[$2] = ++phases] = $2
  seconds[runs, $2] = substr($3, 3) + 0
}

function rate(run) { return figure[run, "unknowns"] / figure[run, "seconds_per_sweep"] }

END {
  for (run = 1; run <= runs; run++) {
    if (run == 1 || figure[run, "ranks"] != figure[run - 1, "ranks"]) best[++rows] = run
    if (rate(run) > rate(best[rows])) best[rows] = run
  }
  printf "ranks,unknowns,seconds_per_sweep,speedup,efficiency,iterations_mean,setup_seconds,peak_bytes_per_rank"
  for (p = 1; p <= phases; p++) printf ",%s", phase[p]
  print ""
  for (row = 1; row <= rows; row++) {
    run = best[row]
    speedup = rate(run) / rate(best[1])
    printf "%d,%.0f,%.6g,%.6g,%.6g,%.6g,%.6g,%.0f", figure[run, "ranks"], figure[run, "unknowns"],
      figure[run, "seconds_per_sweep"], speedup, speedup * figure[best[1], "ranks"] / figure[run, "ranks"],
      figure[run, "iterations_mean"], figure[run, "setup_seconds"], figure[run, "peak_bytes_per_rank"]
    for (p = 1; p <= phases; p++) printf ",%.6g", seconds[run, phase[p]]
    print ""
  }
}
