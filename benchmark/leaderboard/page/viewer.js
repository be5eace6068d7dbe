const STEP_MILLISECONDS = 220;
const viewer = { background: [], frames: [], caption: "", timer: null, request: 0 };

function drawShape([kind, roleNumber, number, quarters, quarterSizes, words]) {
  const [role, width, colours] = DATA.roles[roleNumber];
  const [flat, sizes] = [quarters, quarterSizes].map((values) => values.map((value) => value / 4));
  const points = flat.flatMap((x, index) => (index % 2 ? [] : [[x, flat[index + 1]]]));
  const colour = `rgb(${colours[number]})`;
  const style = { "data-role": role, ...(width ? { fill: "none", stroke: colour, "stroke-width": width } : { fill: colour }) };
  const [x, y] = flat;
  if (kind === "circles") return points.map(([cx, cy]) => svg("circle", { ...style, cx, cy, r: sizes[0] }));
  if (kind === "text") return svg("text", { ...style, x, y: y + 4, "text-anchor": ["start", "middle", "end"][2 * sizes[0]] }, words);
  if (kind !== "arc") return svg(kind === "line" ? "polyline" : "polygon", { ...style, points: pointList(points) });
  const [inner, outer, first, last] = sizes;
  const angles = Array.from({ length: 49 }, (_, index) => ((first + ((last - first) * index) / 48) * Math.PI) / 180);
  const rim = (radius) => angles.map((angle) => [x + radius * Math.cos(angle), y - radius * Math.sin(angle)]);
  return svg("polygon", { ...style, points: pointList([...rim(outer), ...rim(inner).reverse()]) });
}

function drawStep() {
  const step = byId("step").valueAsNumber;
  const shapes = [...viewer.background, ...viewer.frames[step]].sort((first, second) => first[1] - second[1]);
  byId("viewer").replaceChildren(...shapes.flatMap(drawShape));
  byId("status").textContent = `Step ${step} of ${byId("step").max}. ${viewer.caption}`;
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

// Until a replay has arrived, the previous entry's must neither show nor play.
function showMessage(message, busy) {
  fill(byId("viewer"), { "aria-busy": busy }, []).replaceChildren();
  byId("status").textContent = message;
  byId("play").disabled = byId("step").disabled = true;
}

async function showEpisode(track, entry) {
  const request = ++viewer.request;
  pause();
  showMessage("Loading the replay…", true);
  const loaded = await Promise.all([track.backgrounds, entry.episodes[track.name]].map(loadReplay)).catch((error) => error);
  if (request !== viewer.request) return;
  if (loaded instanceof Error) return showMessage(loaded.message, false);
  const [backgrounds, { shapes, episodes }] = loaded;
  byId("play").disabled = byId("step").disabled = false;
  const number = Number(byId("episode").value);
  const [{ frames, outcomes }, [height, background]] = [episodes[number], backgrounds[number]];
  const solved = outcomes.filter((each) => each === "solved").length;
  const caption = `Seed ${entry.seed}. Outcome: ${outcomes.length > 1 ? `${solved} of ${outcomes.length} arrive` : outcomes[0]}.`;
  Object.assign(viewer, { background, caption, frames: frames.map((frame) => frame.map((index) => shapes[index])) });
  fill(byId("viewer"), { viewBox: `0 0 ${DATA.width} ${height}`, "aria-busy": false }, []);
  Object.assign(byId("step"), { max: frames.length - 1, value: 0 });
  drawStep();
}

byId("play").addEventListener("click", togglePlay);
byId("step").addEventListener("input", () => {
  pause();
  drawStep();
});
