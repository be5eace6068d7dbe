// A track's learning curves and a ranking's performance profiles, of the methods that the reader ticks.
const USUAL_LINES = 5;

function learningCurves() {
  const chosen = chosenEntry();
  const entries = view.track.board.rows.map(entryOf).filter((entry) => entry.curve);
  // Returns on different training environments share no scale.
  const { trainedOn, training } = chosen.curve ? chosen : (entries[0] ?? {});
  const rivals = entries.filter((entry) => entry.trainedOn === trainedOn).sort((a, b) => (b === chosen) - (a === chosen));
  byId("timing").hidden = !rivals.some((entry) => entry.curve.cpu);
  const against = byId("timing").hidden ? "steps" : byId("against").value;
  const extent = (...curves) => Math.max(...curves.flatMap((each) => each.high)) - Math.min(...curves.flatMap((each) => each.low));
  // A curve that would press the chosen one into a third of the height is shown only on request.
  const flattens = (curve) => extent(curve, rivals[0].curve) > 3 * extent(rivals[0].curve);
  const lines = rivals.filter((entry) => entry.curve[against]).map((entry) => {
    const name = entry.training === training ? entry.name : `${entry.name} (${entry.training})`;
    return { name, ...entry.curve, x: entry.curve[against], flattens: entry !== chosen && flattens(entry.curve) };
  });
  const x = [0, Math.max(...lines.map((line) => line.x.at(-1)))];
  const returns = Object.entries(DATA.tracks.find((track) => track.env === trainedOn)?.returns ?? {});
  const levels = returns.map(([name, level]) => {
    const mean = [level, level];
    return { name, reference: true, x, mean, low: mean, high: mean };
  });
  const absent = lines.some((line) => line.name === chosen.name) || chosen.reference ? "" : `${chosen.name} has no such curve. `;
  const note = `${absent}Training on ${trainedOn}: the mean over runs, with its 95% confidence interval. The level lines are the reference policies on evaluation episodes.`;
  return { lines, levels, note, titles: { x: DATA.axisTitles[against], y: "Return while training" } };
}

function performanceProfiles() {
  const { profiles } = view.ranking;
  return {
    lines: profiles.filter((line) => !line.reference),
    levels: profiles.filter((line) => line.reference),
    note: "The share of runs that score above τ, over the table's tracks. The bands are from a bootstrap over the runs of each track.",
    titles: { x: "Score τ", y: "Share of runs above τ" },
  };
}

function drawFigure() {
  const { lines, levels, note, titles } = view.track ? learningCurves() : performanceProfiles();
  const usual = lines.filter((line) => !line.flattens).slice(0, USUAL_LINES);
  const names = view.lines ?? [...usual, ...levels].map((line) => line.name);
  const shown = [...lines, ...levels].filter((line) => names.includes(line.name));
  const toggle = (name) => {
    view.lines = names.includes(name) ? names.filter((each) => each !== name) : [...names, name];
    drawFigure();
    writeAddress();
    [...byId("lines").querySelectorAll("input")].find((box) => box.value === name).focus();
  };
  const tick = ({ name }) => {
    const box = html("input", { type: "checkbox", value: name, input: () => toggle(name) });
    return html("label", {}, Object.assign(box, { checked: names.includes(name) }), name);
  };
  byId("lines").replaceChildren(...[...lines, ...levels].map(tick));
  byId("figure").hidden = !lines.length;
  byId("curve-note").textContent = lines.length ? note : "No entry has the data for this figure.";
  if (!lines.length || !shown.length) return byId("curve").replaceChildren();
  drawChart(byId("curve"), shown, titles);
  const picture = new XMLSerializer().serializeToString(byId("curve"));
  offerDownload(byId("save-figure"), `${(view.track ?? view.ranking).name}.svg`, "image/svg+xml", picture);
}
