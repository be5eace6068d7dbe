// One of `track` and `ranking` is set.
const view = { track: undefined, ranking: undefined, column: null, descending: false };
const entryOf = (row) => DATA.entries[row.entry];

function passesFilters(row) {
  const entry = entryOf(row);
  if (entry.reference) return byId("references").checked;
  const words = [entry.name, ...entry.authors].join(" ").toLowerCase();
  if (!words.includes(byId("search").value.trim().toLowerCase())) return false;
  if (!view.track) return true;
  return ["", entry.training].includes(byId("training").value) && (entry.rerun || !byId("reruns").checked);
}

function inOrder(rows, names) {
  const { column, descending } = view;
  if (column === null) return rows;
  const sign = descending ? -1 : 1;
  return rows.sort((first, second) => {
    const [{ text, value }, { text: otherText, value: other }] = [first.cells[column], second.cells[column]];
    if (column > 0 && column < names) return sign * text.localeCompare(otherText, "en");
    // Cells without a value go last in either direction.
    return value === null || other === null ? (value === null) - (other === null) : sign * (value - other);
  });
}

function drawBoard() {
  const { header, names, rows } = (view.track ?? view.ranking).board;
  const kind = (column) => (view.ranking ? rankingKind(view.ranking, column) : column < names ? "name" : "");
  const sortBy = (column) => {
    view.descending = view.column === column ? !view.descending : column >= names;
    view.column = column;
    drawBoard();
    byId("board").tHead.querySelectorAll("button")[column].focus();
  };
  const heading = (title, column) => {
    const order = view.column !== column ? "none" : view.descending ? "descending" : "ascending";
    return html("th", { class: kind(column), scope: "col", "aria-sort": order }, html("button", { click: () => sortBy(column) }, title));
  };
  const line = (row) => {
    const entry = entryOf(row);
    const choose = () => {
      byId("entry").value = row.entry;
      showEntry();
      byId("details").scrollIntoView();
    };
    const cell = (each, column) => {
      if (column === 0 && entry.reference) return html("td", { class: kind(0) }, html("abbr", { title: "A reference policy" }, "ref."));
      if (view.ranking) return rankingCell(view.ranking, each, column);
      return html("td", { class: kind(column) }, column === 1 ? html("button", { click: choose }, each.text) : each.text);
    };
    const chosen = view.track && String(row.entry) === byId("entry").value;
    return html("tr", { class: `${entry.reference ? "reference" : ""} ${chosen ? "chosen" : ""}` }, ...row.cells.map(cell));
  };
  const shown = inOrder(rows.filter(passesFilters), names);
  byId("board").tHead.replaceChildren(html("tr", {}, ...header.map(heading)));
  byId("board").tBodies[0].replaceChildren(...shown.map(line));
  byId("nothing").hidden = shown.some((row) => !entryOf(row).reference);
}

function showEntry() {
  const entry = DATA.entries[byId("entry").value];
  const links = entry.links.flatMap((href) => [html("a", { href, rel: "noreferrer nofollow" }, href), " "]);
  const facts = { Authors: [entry.authors.join(", ")], Links: links, Command: [html("code", {}, entry.command)] };
  const listed = Object.entries(facts).filter(([, content]) => content.length);
  byId("about").replaceChildren(...listed.flatMap(([name, content]) => [html("dt", {}, name), html("dd", {}, ...content)]));
  drawCurve(entry, view.track.board.rows.map(entryOf));
  drawBoard();
  return showEpisode(view.track, entry);
}

function showView() {
  const [name, id] = location.hash.slice(1).split("/");
  const track = DATA.tracks.find((each) => each.name === name);
  const ranking = track ? undefined : (DATA.rankings.find((each) => each.name === name) ?? DATA.rankings[0]);
  pause();
  if (!track || track !== view.track) {
    Object.assign(view, { track, ranking, column: null });
    layOut(track, ranking);
  }
  if (!track) return drawBoard();
  const asked = track.board.rows.find((row) => encodeURIComponent(entryOf(row).id) === id);
  if (asked) byId("entry").value = asked.entry;
  showEntry().then(() => asked && byId("details").scrollIntoView());
}

function layOut(track, ranking) {
  for (const button of byId("tracks").children) {
    button.setAttribute("aria-pressed", button.textContent === (track ?? ranking).name);
  }
  // On a phone the buttons scroll sideways.
  byId("tracks").scrollLeft = byId("tracks").querySelector("[aria-pressed=true]").offsetLeft - innerWidth / 3;
  for (const part of document.querySelectorAll(".per-track")) part.hidden = !track;
  for (const part of document.querySelectorAll(".per-ranking")) part.hidden = !ranking;
  byId("frame").className = track ? "scroll" : "ranking";
  byId("title").textContent = track ? `${track.name}: ${track.env}` : ranking.title;
  byId("notes").replaceChildren(...(track ?? ranking).board.notes.map((note) => html("li", {}, note)));
  if (!track) {
    byId("about-ranking").textContent = ranking.about;
    byId("frame").style.setProperty("--tracks", ranking.tracks.length);
    return;
  }
  const rows = track.board.rows;
  const entered = rows.filter((row) => !entryOf(row).reference);
  const trainings = [...new Set(entered.map((row) => entryOf(row).training))].sort();
  const describe = (entry) => (entry.reference ? entry.name : `${entry.name} (${entry.training})`);
  byId("training").replaceChildren(option("", "any"), ...trainings.map((each) => option(each, each)));
  byId("entry").replaceChildren(...rows.map((row) => option(row.entry, describe(entryOf(row)))));
  byId("entry").value = (entered[0] ?? rows[0]).entry;
}

for (const { name } of [...DATA.rankings, ...DATA.tracks]) {
  byId("tracks").append(html("button", { click: () => (location.hash = name) }, name));
}
for (const id of ["search", "training", "references", "reruns"]) byId(id).addEventListener("input", drawBoard);
for (const id of ["entry", "episode"]) byId(id).addEventListener("change", showEntry);
window.addEventListener("hashchange", showView);
showView();
