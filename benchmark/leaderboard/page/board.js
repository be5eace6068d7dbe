// The table, with its filters and its order.
function passesFilters(row) {
  const entry = entryOf(row);
  const words = [entry.name, ...entry.authors].join(" ").toLowerCase();
  if (!words.includes(byId("search").value.trim().toLowerCase())) return false;
  if (entry.reference) return byId("references").checked;
  if (!view.track) return true;
  return ["", entry.training].includes(byId("training").value) && (entry.rerun || !byId("reruns").checked);
}

const holdsText = (column) => shownBoard().rows.every((row) => row.cells[column].value === null);

function inOrder(rows) {
  const { column, descending } = view;
  if (column === null) return rows;
  const byText = holdsText(column);
  const key = ({ cells: { [column]: cell } }) => (byText && cell.text !== DATA.missing ? cell.text : cell.value);
  const compare = (first, second) => (byText ? first.localeCompare(second, "en", { numeric: true }) : first - second);
  return rows.sort((firstRow, secondRow) => {
    const [first, second] = [key(firstRow), key(secondRow)];
    // Cells without a value go last in either direction.
    if (first === null || second === null) return (first === null) - (second === null);
    return (descending ? -1 : 1) * compare(first, second);
  });
}

function sortBy(column) {
  view.descending = view.column === column ? !view.descending : column > 0 && !holdsText(column);
  view.column = column;
  drawBoard();
  writeAddress();
  byId("board").tHead.querySelectorAll("button")[column].focus();
}

function kindOf(column) {
  if (column < shownBoard().names) return ["name rank", "name method"][column] ?? "name";
  return view.ranking ? rankingKind(view.ranking, column) : "";
}

function headingCell(title, column) {
  const order = view.column !== column ? "none" : view.descending ? "descending" : "ascending";
  const button = html("button", { click: () => sortBy(column) }, title);
  return html("th", { class: kindOf(column), scope: "col", "aria-sort": order }, button);
}

function boardRow(row) {
  const entry = entryOf(row);
  const choose = () => {
    byId("entry").value = row.entry;
    changeEntry();
    byId("details").scrollIntoView();
  };
  const cell = (each, column) => {
    const kind = kindOf(column);
    if (kind === "score") return scoreCell(each, shownBoard().header[column]);
    if (kind === "mean") return meanCell(each);
    if (column === 0 && entry.reference) return html("td", { class: kind }, html("abbr", { title: "A reference policy" }, "ref."));
    return html("td", { class: kind }, column === 1 && view.track ? html("button", { click: choose }, each.text) : each.text);
  };
  const chosen = view.track && entry === chosenEntry();
  return html("tr", { class: `${entry.reference ? "reference" : ""} ${chosen ? "chosen" : ""}` }, ...row.cells.map(cell));
}

function drawBoard() {
  const { header, rows } = shownBoard();
  const shown = inOrder(rows.filter(passesFilters));
  byId("board").tHead.replaceChildren(html("tr", {}, ...header.map(headingCell)));
  byId("board").tBodies[0].replaceChildren(...shown.map(boardRow));
  byId("nothing").hidden = shown.length > 0;
}
