// Lines with bands, titled axes and a legend. The colours are written out, so that a saved chart stands alone.
const CHART = { left: 62, right: 22, top: 12, keyWidth: 38, keyHeight: 19, letterWidth: 6.8, ink: "#212936", grey: "#5d6675" };
const DASHES = { random: "2 3", greedy: "7 3 2 3", scripted: "6 4" };

function ticks(low, high, most) {
  const rough = (high - low || 1) / most;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const gap = unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough);
  const first = Math.ceil(low / gap);
  return Array.from({ length: Math.floor(high / gap) - first + 1 }, (_, index) => (first + index) * gap);
}

function strokeOf({ name, reference }, number) {
  if (reference) return { stroke: CHART.grey, "stroke-width": 1.2, "stroke-dasharray": DASHES[name] ?? "14 4" };
  const stroke = `#${DATA.series[number % DATA.series.length]}`;
  return { stroke, "stroke-width": 2, "stroke-dasharray": ["none", "9 2", "3 2"][Math.floor(number / DATA.series.length) % 3] };
}

const chartText = (words, attributes) => svg("text", { fill: CHART.ink, "font-size": 12, ...attributes }, words);

function chartAxes(x, y, titles) {
  const short = (value) => value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 4 });
  const [[left, right], [bottom, top]] = [x.ends.map(x), y.ends.map(y)];
  const middle = { "text-anchor": "middle" };
  return [
    ...ticks(...y.ends, 8).flatMap((value) => [
      svg("line", { x1: left, x2: right, y1: y(value), y2: y(value), stroke: "#e6e8ec" }),
      chartText(short(value), { x: left - 6, y: y(value) + 4, "text-anchor": "end" }),
    ]),
    ...ticks(...x.ends, (right - left) / 55).map((value) => chartText(short(value), { x: x(value), y: bottom + 18, ...middle })),
    chartText(titles.x, { class: "axis-title", x: (left + right) / 2, y: bottom + 37, ...middle }),
    chartText(titles.y, { class: "axis-title", transform: `translate(15 ${(top + bottom) / 2}) rotate(-90)`, ...middle }),
  ];
}

// A line has a name, and `x`, `mean`, `low` and `high`. The axes hold all of every band.
function drawChart(chart, lines, titles) {
  const width = chart.parentElement.clientWidth;
  const bottom = Math.min(Math.max(0.6 * width, 270), 400);
  const scale = (values, spare, start, end) => {
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const ends = [low - spare * (high - low), high + spare * (high - low)];
    return Object.assign(linear(...ends, start, end), { ends });
  };
  const x = scale([0, ...lines.flatMap((line) => line.x)], 0, CHART.left, width - CHART.right);
  const y = scale(lines.flatMap((line) => [...line.low, ...line.high]), 0.04, bottom, CHART.top);
  const along = (line, key) => line.x.map((at, index) => [x(at), y(line[key][index])]);
  const keyWidth = CHART.keyWidth + 12 + CHART.letterWidth * Math.max(...lines.map((line) => line.name.length));
  const columns = Math.max(Math.floor((width - 12) / keyWidth), 1);
  const drawn = lines.map((line, number) => {
    const stroke = strokeOf(line, number);
    const [left, level] = [12 + (number % columns) * keyWidth, bottom + 60 + Math.floor(number / columns) * CHART.keyHeight];
    const band = [...along(line, "low"), ...along(line, "high").reverse()];
    return svg(
      "g",
      { class: "line" },
      svg("polygon", { points: pointList(band), fill: stroke.stroke, opacity: 0.15 }),
      svg("polyline", { points: pointList(along(line, "mean")), fill: "none", ...stroke }),
      svg("line", { x1: left, x2: left + CHART.keyWidth - 6, y1: level, y2: level, ...stroke }),
      chartText(line.name, { x: left + CHART.keyWidth, y: level + 4 }),
    );
  });
  const height = bottom + 58 + Math.ceil(lines.length / columns) * CHART.keyHeight;
  fill(chart, { viewBox: `0 0 ${width} ${height}`, "font-family": "sans-serif" }, []);
  chart.replaceChildren(...chartAxes(x, y, titles), ...drawn);
}
