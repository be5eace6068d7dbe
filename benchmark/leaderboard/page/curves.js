function ticks(low, high) {
  const rough = (high - low || 1) / 5;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const gap = unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough);
  const first = Math.ceil(low / gap);
  return Array.from({ length: Math.floor(high / gap) - first + 1 }, (_, index) => (first + index) * gap);
}

function drawCurve(entry, rivals) {
  const chart = byId("curve");
  chart.toggleAttribute("hidden", !entry.curve);
  byId("curve-note").textContent = entry.curve
    ? "Return while training, with its 95% confidence interval. Entries with the same training are in grey."
    : "This entry has no learning curve.";
  if (!entry.curve) return;
  const curves = rivals.filter((each) => each.curve && each.training === entry.training).map((each) => each.curve);
  const values = [...curves.flatMap((curve) => curve.mean), ...entry.curve.low, ...entry.curve.high];
  const [low, high, last] = [Math.min(...values), Math.max(...values), entry.curve.x.at(-1)];
  const [x, y] = [linear(0, last, 48, 460), linear(low, high, 256, 14)];
  const along = (curve, key) => curve.x.map((step, index) => [x(step), y(curve[key][index])]);
  const line = (curve, stroke, width) =>
    svg("polyline", { points: pointList(along(curve, "mean")), fill: "none", stroke, "stroke-width": width });
  const short = (value) => value.toLocaleString("en", { notation: "compact" });
  const band = [...along(entry.curve, "low"), ...along(entry.curve, "high").reverse()];
  chart.replaceChildren(
    ...ticks(low, high).flatMap((value) => [
      svg("line", { x1: 48, x2: 460, y1: y(value), y2: y(value), stroke: "#eceef1" }),
      svg("text", { x: 42, y: y(value) + 4, "text-anchor": "end" }, short(value)),
    ]),
    ...ticks(0, last).map((value) => svg("text", { x: x(value), y: 274, "text-anchor": "middle" }, short(value))),
    svg("text", { x: 254, y: 292, "text-anchor": "middle" }, "Training steps"),
    ...curves.map((curve) => line(curve, "#c9cdd3", 1)),
    svg("polygon", { points: pointList(band), fill: "var(--blue)", opacity: 0.2 }),
    line(entry.curve, "var(--blue)", 2.5),
  );
}
