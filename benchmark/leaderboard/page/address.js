// The whole view lies in the address, as #TRACK/ENTRY?sort=TITLE&episode=3, so that a link shows the same.
// One of `track` and `ranking` is set. `lines` names those of the figure, or is null for the usual ones.
const view = { track: undefined, ranking: undefined, column: null, descending: false, lines: null };
// By the controls' ids, the values that an address leaves out.
const USUAL = { search: "", training: "", references: "true", reruns: "false", episode: "0", against: "steps" };

const shownBoard = () => (view.track ?? view.ranking).board;
const entryOf = (row) => DATA.entries[row.entry];
const chosenEntry = () => DATA.entries[byId("entry").value];
const addressOf = (track, entry) => `#${track}/${encodeURIComponent(entry.id)}`;

function readAddress() {
  const [path, query] = location.hash.slice(1).split("?");
  const [name, id] = path.split("/");
  return { name, id, parameters: new URLSearchParams(query) };
}

function restoreControls(parameters) {
  for (const [id, usual] of Object.entries(USUAL)) {
    const [control, value] = [byId(id), parameters.get(id) ?? usual];
    if (control.type === "checkbox") control.checked = value === "true";
    else control.value = value;
    if (control.selectedIndex < 0) control.value = usual;
  }
  const column = shownBoard().header.indexOf(parameters.get("sort"));
  view.column = column < 0 ? null : column;
  view.descending = parameters.get("order") === "descending";
  view.lines = parameters.has("line") ? parameters.getAll("line") : null;
}

function writeAddress() {
  const parameters = new URLSearchParams();
  for (const [id, usual] of Object.entries(USUAL)) {
    const value = String(byId(id).type === "checkbox" ? byId(id).checked : byId(id).value);
    if (value !== usual) parameters.set(id, value);
  }
  if (view.column !== null) parameters.set("sort", shownBoard().header[view.column]);
  if (view.column !== null && view.descending) parameters.set("order", "descending");
  // The empty name tells a figure without lines from the usual one.
  for (const name of view.lines?.length === 0 ? [""] : (view.lines ?? [])) parameters.append("line", name);
  const path = view.track ? addressOf(view.track.name, chosenEntry()) : `#${view.ranking.name}`;
  history.replaceState(null, "", [path, String(parameters)].filter(Boolean).join("?"));
}
