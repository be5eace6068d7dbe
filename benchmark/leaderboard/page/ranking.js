// A ranking's cells: a coloured link for each track, and the mean drawn on a scale from 0 to 1.
const percent = (value) => `${100 * Math.min(Math.max(value, 0), 1)}%`;

function scoreCell(cell, track) {
  if (!cell.colours) return html("td", { class: "score missing", title: `missing ${track}` }, cell.text);
  const entry = DATA.entries[cell.entry];
  const [low, high] = cell.interval.map((end) => end.toFixed(2));
  const title = `${entry.name} on ${track}: ${cell.text} (${low} to ${high})`;
  const style = `background: ${cell.colours[0]}; color: ${cell.colours[1]}`;
  return html("td", { class: "score" }, html("a", { href: addressOf(track, entry), title, "aria-label": title, style }, cell.text));
}

function meanCell({ text, value, interval }) {
  if (value === null) return html("td", { class: "mean missing" }, text);
  const [low, high] = interval.map(percent);
  const marks = [html("span", { class: "whisker", style: `left: ${low}; right: calc(100% - ${high})` }), html("span", { class: "dot", style: `left: ${percent(value)}` })];
  return html("td", { class: "mean" }, html("span", { class: "gauge" }, ...marks), text);
}

function rankingKind(ranking, column) {
  const place = column - ranking.board.names;
  return place < ranking.tracks.length ? "score" : place === ranking.tracks.length ? "mean" : "extra";
}

byId("scale").style.background = `linear-gradient(to right, ${DATA.scale})`;
