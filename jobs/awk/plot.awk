# The CSV of collect.awk as an SVG of three panels: speed-up, efficiency and time by phase.
# The variable `study` is "strong" or "weak". Within a panel, x and y run from 0 to 1.
BEGIN {
  FS = ","; FIRST_PHASE = 9
  WIDTH = 300; HEIGHT = 240; TOP = 70; STRIDE = 370
  colours = split("#0072b2 #e69f00 #009e73 #cc79a7 #56b4e9 #d55e00 #f0e442 #999999", colour, " ")
}

NR == 1 { for (i = FIRST_PHASE; i <= NF; i++) phase[++phases] = $i }
NR > 1 {
  ranks[++rows] = $1; unknowns[rows] = $2; total[rows] = $3; speedup[rows] = $4; efficiency[rows] = $5
  for (p = 1; p <= phases; p++) seconds[rows, p] = $(FIRST_PHASE + p - 1)
}

function max(a, b) { return a > b ? a : b }
function floor(v) { return int(v) - (v < int(v)) }
function log2(v) { return log(v) / log(2) }
function across(x) { return left + WIDTH * x }
function down(y) { return TOP + HEIGHT * (1 - y) }
function fill(p) { return colour[(p - 1) % colours + 1] }
function ideal(row) { return ranks[row] / ranks[1] }
function log_place(row) { return rows > 1 ? 0.06 + 0.88 * log(ideal(row)) / log(ideal(rows)) : 0.5 }

function text(x, y, anchor, words, style) {
  gsub(/&/, "\\&amp;", words)
  gsub(/</, "\\&lt;", words)
  printf "<text x='%.1f' y='%.1f' text-anchor='%s'%s>%s</text>\n", x, y, anchor, style, words
}

function box(x, y, width, height, paint) {
  printf "<rect x='%.1f' y='%.1f' width='%.1f' height='%.1f' fill='%s'/>\n", x, y, width, height, paint
}

# Starts the next panel. Its rows stand at place[row]; a label that would touch the last is left out.
function panel(title,    row, free) {
  left = 60 + STRIDE * panels++
  text(left, TOP - 14, "start", title, " font-weight='bold'")
  text(across(0.5), down(0) + 38, "middle", "ranks")
  for (row = 1; row <= rows; row++) {
    if (across(place[row]) - 4 * length(ranks[row]) < free) continue
    text(across(place[row]), down(0) + 18, "middle", ranks[row])
    free = across(place[row]) + 4 * length(ranks[row]) + 5
  }
}

function rule(y, label) {
  box(left, down(y) - 0.5, WIDTH, 1, "#ddd")
  text(left - 6, down(y) + 4, "end", label)
}

# Rules at round values from 0 to `most` or just above. Returns the highest.
function linear_rules(most, unit,    step, count, i) {
  step = 10 ^ floor(log(most / 6) / log(10))
  step *= most / step <= 12 ? 2 : most / step <= 30 ? 5 : 10
  count = -floor(-most / step + 1e-9)
  for (i = 0; i <= count; i++) rule(i / count, sprintf("%g%s", i * step, unit))
  return count * step
}

function line(y, style,    row) {
  printf "<polyline fill='none' %s points='", style
  for (row = 1; row <= rows; row++) printf "%.1f,%.1f ", across(place[row]), down(y[row])
  print "'/>"
}

function curves(measured, perfect,    row) {
  line(perfect, "stroke='#777' stroke-dasharray='5 4'")
  line(measured, "stroke='" fill(1) "' stroke-width='2'")
  for (row = 1; row <= rows; row++)
    printf "<circle cx='%.1f' cy='%.1f' r='3.5' fill='%s'/>\n", across(place[row]), down(measured[row]), fill(1)
}

function plot_speedup(    row, low, high, power, measured, perfect) {
  low = 0; high = 1
  for (row = 1; row <= rows; row++) {
    place[row] = log_place(row)
    low = -max(-low, -floor(log2(speedup[row])))
    high = max(high, -floor(1e-9 - log2(max(speedup[row], ideal(row)))))
  }
  panel((study == "weak" ? "Scaled speed-up" : "Speed-up") " (dashed: ideal)")
  for (power = low; power <= high; power++) rule((power - low) / (high - low), sprintf("%.4g", 2 ^ power))
  for (row = 1; row <= rows; row++) {
    measured[row] = (log2(speedup[row]) - low) / (high - low)
    perfect[row] = (log2(ideal(row)) - low) / (high - low)
  }
  curves(measured, perfect)
}

function plot_efficiency(    row, most, measured, perfect) {
  for (row = 1; row <= rows; row++) most = max(most, 100 * efficiency[row])
  panel("Efficiency")
  most = linear_rules(most, "%")
  for (row = 1; row <= rows; row++) {
    measured[row] = 100 * efficiency[row] / most
    perfect[row] = 100 / most
  }
  curves(measured, perfect)
}

# A strong study's times are multiplied by the ranks, so that in both studies ideal bars are level.
function plot_phases(    row, p, most, weight, below, share) {
  for (row = 1; row <= rows; row++) {
    place[row] = (row - 0.5) / rows
    weight[row] = study == "weak" ? 1 : ranks[row]
    most = max(most, weight[row] * total[row])
  }
  panel(study == "weak" ? "Seconds a sweep, by phase" : "Seconds a sweep × ranks, by phase")
  most = linear_rules(most, "")
  for (p = 1; p <= phases; p++) {
    for (row = 1; row <= rows; row++) {
      below[row] += share = max(weight[row] * seconds[row, p] / most, 0)
      box(across(place[row] - 0.35 / rows), down(below[row]), 0.7 * WIDTH / rows, HEIGHT * share, fill(p))
    }
    box(across(1) + 16, TOP + 20 * (phases - p), 12, 12, fill(p))
    text(across(1) + 34, TOP + 20 * (phases - p) + 11, "start", phase[p])
  }
}

END {
  print "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 1320 365' font-family='sans-serif' font-size='13'>"
  box(0, 0, 1320, 365, "white")
  if (study == "weak") heading = sprintf("Weak scaling: %.0f unknowns a rank", unknowns[1] / ranks[1])
  else heading = sprintf("Strong scaling: %.0f unknowns", unknowns[1])
  text(60, 26, "start", heading, " font-size='17'")
  plot_speedup()
  plot_efficiency()
  plot_phases()
  print "</svg>"
}
