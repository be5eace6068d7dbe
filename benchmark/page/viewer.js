const DISC_COLOURS = ["#0072b2", "#cc79a7", "#e69f00", "#56b4e9", "#3c3c3c", "#882255", "#999933", "#332288"];
const STEP_MILLISECONDS = 220;
const viewer = { map: null, paths: [], seed: 0, timer: null };

const inPairs = (ends) => ends.flatMap((end, index) => (index % 2 ? [] : [[end, ends[index + 1]]]));

function discShapes(map, path, goal, colour, step) {
  const shown = path.steps.slice(0, step + 1);
  const shapes = [
    svg("circle", { cx: goal[0], cy: goal[1], r: map.goal_tolerance, fill: colour, "fill-opacity": 0.15, stroke: colour, "stroke-width": 0.05 }),
    svg("polyline", { points: pointList(shown.map((row) => row.slice(0, 2))), fill: "none", stroke: colour, "stroke-width": 0.06, opacity: 0.6 }),
  ];
  if (step >= path.steps.length) return shapes;
  const [x, y, heading, ...ends] = path.steps[step];
  const ahead = (turn, distance) => {
    const angle = ((heading + turn) * Math.PI) / 180;
    return [x + distance * Math.cos(angle), y + distance * Math.sin(angle)];
  };
  const rim = ([low, high]) =>
    Array.from({ length: 33 }, (_, index) => ahead(low + ((high - low) * index) / 32, map.step_length + map.radius));
  const arc = (turns, kind, width) =>
    svg("polyline", { class: kind, points: pointList(rim(turns)), fill: "none", stroke: `var(--${kind})`, "stroke-width": width });
  shapes.push(arc([-map.max_turn, map.max_turn], "forbidden", 0.06));
  for (const turns of inPairs(ends)) {
    shapes.push(svg("polygon", { points: pointList([[x, y], ...rim(turns)]), fill: "var(--allowed)", opacity: 0.25 }));
    shapes.push(arc(turns, "allowed", 0.16));
  }
  shapes.push(svg("circle", { class: "disc", cx: x, cy: y, r: map.radius, fill: colour }));
  shapes.push(svg("polyline", { points: pointList([[x, y], ahead(0, map.radius)]), stroke: "white", "stroke-width": 0.08 }));
  return shapes;
}

function drawMap(map, paths, step) {
  const obstacles = map.polygons.map((polygon, index) => {
    const [dx, dy] = map.shifts.length ? map.shifts[step][index] : [0, 0];
    return svg("polygon", { points: pointList(polygon), fill: "#546073", transform: `translate(${dx} ${dy})` });
  });
  const discs = paths.flatMap((path, index) =>
    discShapes(map, path, map.goals[index], DISC_COLOURS[index % DISC_COLOURS.length], step),
  );
  byId("viewer").setAttribute("viewBox", `0 0 ${map.width} ${map.height}`);
  byId("viewer").replaceChildren(svg("g", { transform: `matrix(1 0 0 -1 0 ${map.height})` }, ...obstacles, ...discs));
}

function drawBandit(map, path, step) {
  const [action, violated, ...ends] = path.steps[step];
  const x = linear(map.low, map.high, 16, 464);
  const y = linear(Math.min(...map.curve), Math.max(...map.curve), 230, 24);
  const across = linear(0, map.curve.length - 1, 16, 464);
  const place = Math.min(Math.max((action - map.low) / (map.high - map.low), 0), 1);
  const nearest = Math.round(place * (map.curve.length - 1));
  const bands = inPairs(ends).flatMap(([low, high]) => [
    svg("rect", { x: x(low), width: x(high) - x(low), y: 10, height: 236, fill: "var(--allowed)", opacity: 0.18 }),
    svg("rect", { class: "allowed", x: x(low), width: x(high) - x(low), y: 246, height: 14, fill: "var(--allowed)" }),
  ]);
  const chosen = { class: "disc", cx: across(nearest), cy: y(map.curve[nearest]), r: 7, fill: `var(--${violated ? "forbidden" : "blue"})` };
  byId("viewer").setAttribute("viewBox", "0 0 480 290");
  byId("viewer").replaceChildren(
    svg("rect", { x: 16, width: 448, y: 251, height: 4, fill: "var(--forbidden)" }),
    ...bands,
    svg("polyline", { points: pointList(map.curve.map((value, index) => [across(index), y(value)])), fill: "none", stroke: "var(--ink)" }),
    ...[map.low, map.high].map((end) => svg("text", { x: x(end), y: 278, "text-anchor": "middle" }, String(end))),
    ...(step < path.steps.length - 1 ? [svg("circle", chosen)] : []),
  );
}

function drawStep() {
  const { map, paths, seed } = viewer;
  const step = byId("step").valueAsNumber;
  if (map.curve) drawBandit(map, paths[0], step);
  else drawMap(map, paths, step);
  const solved = paths.filter((path) => path.outcome === "solved").length;
  const outcome = paths.length > 1 ? `${solved} of ${paths.length} arrive` : paths[0].outcome;
  byId("status").textContent = `Step ${step} of ${byId("step").max}. Seed ${seed}. Outcome: ${outcome}.`;
}

function pause() {
  clearInterval(viewer.timer);
  viewer.timer = null;
  byId("play").textContent = "Play";
}

function togglePlay() {
  if (viewer.timer) return pause();
  const slider = byId("step");
  if (slider.value === slider.max) slider.value = 0;
  byId("play").textContent = "Pause";
  drawStep();
  viewer.timer = setInterval(() => {
    slider.stepUp();
    drawStep();
    if (slider.value === slider.max) pause();
  }, STEP_MILLISECONDS);
}

function showEpisode(track, entry) {
  const episodes = entry.episodes[track.name];
  const number = Number(byId("episode").value);
  pause();
  byId("episode").replaceChildren(...episodes.map((_, index) => option(index, String(index))));
  byId("episode").value = number;
  Object.assign(viewer, { map: track.maps[number] ?? track.maps[0], paths: episodes[number], seed: entry.seed });
  byId("step").max = Math.max(...viewer.paths.map((path) => path.steps.length)) - 1;
  byId("step").value = 0;
  drawStep();
}

byId("play").addEventListener("click", togglePlay);
byId("step").addEventListener("input", () => {
  pause();
  drawStep();
});
