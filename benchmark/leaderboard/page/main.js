// Which track or ranking is shown, and what the controls do.
function showEntry() {
  const entry = chosenEntry();
  const links = entry.links.flatMap((href) => [html("a", { href, rel: "noreferrer nofollow" }, href), " "]);
  const facts = { Authors: [entry.authors.join(", ")], Links: links, Command: [html("code", {}, entry.command)] };
  const listed = Object.entries(facts).filter(([, content]) => content.length);
  byId("about").replaceChildren(...listed.flatMap(([name, content]) => [html("dt", {}, name), html("dd", {}, ...content)]));
  return showEpisode(view.track, entry);
}

function changeEntry() {
  view.lines = null;
  drawBoard();
  drawFigure();
  showEntry();
  writeAddress();
}

function showView() {
  const { name, id, parameters } = readAddress();
  view.track = DATA.tracks.find((each) => each.name === name);
  view.ranking = view.track ? undefined : (DATA.rankings.find((each) => each.name === name) ?? DATA.rankings[0]);
  pause();
  layOut(view.track ?? view.ranking);
  if (view.track) listEntries(view.track.board.rows, id);
  restoreControls(parameters);
  drawBoard();
  drawFigure();
  if (view.track) showEntry().then(() => id && !parameters.has("sort") && byId("details").scrollIntoView());
}

function layOut({ name, title, about, page, board, latex }) {
  for (const button of byId("tracks").children) button.setAttribute("aria-pressed", button.textContent === name);
  // On a phone the buttons scroll sideways.
  byId("tracks").querySelector("[aria-pressed=true]").scrollIntoView({ block: "nearest", inline: "center" });
  for (const part of document.querySelectorAll(".per-track")) part.hidden = !view.track;
  for (const part of document.querySelectorAll(".per-ranking")) part.hidden = !view.ranking;
  byId("frame").className = view.track ? "track" : view.ranking.tracks.length > 4 ? "ranking many" : "ranking";
  byId("frame").style.setProperty("--tracks", view.ranking?.tracks.length ?? 1);
  byId("frame").scrollTo(0, 0);
  byId("title").textContent = title;
  byId("description").textContent = about;
  byId("manual-page").href = DATA.manual + page;
  byId("notes").replaceChildren(...board.notes.map((note) => html("li", {}, note)));
  byId("latex").textContent = latex ?? "";
  offerDownload(byId("save-latex"), `${name}.tex`, "text/plain", latex ?? "");
}

function listEntries(rows, id) {
  const entered = rows.filter((row) => !entryOf(row).reference);
  const trainings = [...new Set(entered.map((row) => entryOf(row).training))].sort();
  const describe = (entry) => (entry.reference ? entry.name : `${entry.name} (${entry.training})`);
  byId("training").replaceChildren(option("", "any"), ...trainings.map((each) => option(each, each)));
  byId("entry").replaceChildren(...rows.map((row) => option(row.entry, describe(entryOf(row)))));
  const asked = rows.find((row) => encodeURIComponent(entryOf(row).id) === id);
  byId("entry").value = (asked ?? entered[0] ?? rows[0]).entry;
}

function openTable(name) {
  // The filters that every table has carry over.
  const kept = [...readAddress().parameters].filter(([key]) => ["search", "references"].includes(key));
  location.hash = [name, String(new URLSearchParams(kept))].filter(Boolean).join("?");
}

function onInput(ids, redraw) {
  for (const id of ids) {
    byId(id).addEventListener("input", () => {
      redraw();
      writeAddress();
    });
  }
}

for (const { name } of [...DATA.rankings, ...DATA.tracks]) {
  byId("tracks").append(html("button", { click: () => openTable(name) }, name));
}
onInput(["search", "training", "references", "reruns"], drawBoard);
onInput(["episode"], showEntry);
onInput(["against"], drawFigure);
byId("entry").addEventListener("input", changeEntry);
window.addEventListener("resize", drawFigure);
window.addEventListener("hashchange", showView);
showView();
