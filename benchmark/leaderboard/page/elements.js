// Submitters' text only ever becomes text nodes.
const DATA = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS(byId("viewer").namespaceURI, tag), attributes, children);
const option = (value, text) => html("option", { value }, text);
const pointList = (points) => points.map((point) => point.join(",")).join(" ");
const linear = (low, high, start, end) => (value) => start + ((value - low) / (high - low || 1)) * (end - start);
const offerDownload = (link, download, type, content) =>
  fill(link, { download, href: `data:${type};charset=utf-8,${encodeURIComponent(content)}` }, []);
