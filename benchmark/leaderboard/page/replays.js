// Each replay's script adds its compressed content here.
const REPLAYS = new Map();

function loadScript(src) {
  return new Promise((resolve, reject) => {
    const error = () => reject(new Error(`Could not load ${src}. The folder replays must be beside this page.`));
    document.head.append(html("script", { src, load: resolve, error }));
  });
}

async function loadReplay(name) {
  if (!REPLAYS.has(name)) await loadScript(`replays/${name}.js`);
  const bytes = Uint8Array.from(atob(REPLAYS.get(name)), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}
