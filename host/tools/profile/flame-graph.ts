/**
 * A profile as one HTML file that loads nothing else. Function names come from the guest, so the page gets them as JSON
 * and inserts them only as text, never as HTML.
 */
import { createHash } from 'node:crypto';
import { type CallNode, calleesOf } from './call-tree.js';

type Frame = [name: string, total: number, callees: Frame[]];

const STYLE = `
:root { color-scheme: light dark; font: 14px system-ui, sans-serif; }
body { margin: 0 16px 16px; }
header { position: sticky; top: 0; z-index: 1; padding: 12px 0 8px; background: Canvas; }
header div { display: flex; gap: 12px; align-items: center; }
h1 { flex: 1; margin: 0; font-size: 18px; }
input, button { font: inherit; }
#detail { height: 20px; margin: 8px 0 0; overflow: hidden; white-space: pre; }
#graph { position: relative; }
#graph button {
  position: absolute; height: 18px; padding: 0; border: 0; box-shadow: inset -1px -1px Canvas; overflow: hidden;
  color: #111; font: 12px/17px ui-monospace, monospace; text-align: left; text-indent: 3px; white-space: pre; cursor: pointer;
}
#graph button:hover { filter: brightness(1.12); }
#graph .caller { opacity: 0.55; }
#graph .match { background: #8ab4ff !important; }
`;

const SCRIPT = `
const ROW_HEIGHT = 18;
const [graph, detail, search, matched, reset] = ['graph', 'detail', 'search', 'matched', 'reset'].map((id) => document.getElementById(id));
const root = JSON.parse(document.getElementById('data').textContent);
/** The frames from the root to the one that fills the width. */
let zoomed = [root];

const share = (count) => ((100 * count) / (root[1] || 1)).toFixed(2) + '%';
const describe = ([name, total]) => name + ': ' + total.toLocaleString('en') + ' instructions, ' + share(total);
const isMatch = (frame) => frame !== root && search.value !== '' && frame[0].includes(search.value);
const countMatches = (frame) => (isMatch(frame) ? frame[1] : frame[2].reduce((sum, callee) => sum + countMatches(callee), 0));

function colour(name) {
  if (name.startsWith('[')) return '#c4c4c4';
  const hash = [...name].reduce((hash, letter) => (hash * 31 + letter.codePointAt(0)) % 9973, 0);
  return 'hsl(' + (8 + (hash % 44)) + ' 88% ' + (62 + (hash % 13)) + '%)';
}

function draw() {
  const boxes = document.createDocumentFragment();
  const [whole, pixels] = [zoomed.at(-1)[1] || 1, graph.clientWidth];
  let rows = 0;
  const add = (path, left, width) => {
    const frame = path.at(-1);
    const box = boxes.appendChild(document.createElement('button'));
    box.textContent = width * pixels > 24 ? frame[0] : '';
    box.title = describe(frame);
    box.classList.toggle('caller', path.length < zoomed.length);
    box.classList.toggle('match', isMatch(frame));
    const top = (path.length - 1) * ROW_HEIGHT + 'px';
    Object.assign(box.style, { top, left: 100 * left + '%', width: 100 * width + '%', background: colour(frame[0]) });
    box.onmouseenter = box.onfocus = () => (detail.textContent = box.title);
    box.onclick = () => zoom(path);
    rows = Math.max(rows, path.length);
  };
  const addCallees = (path, left) => {
    for (const callee of path.at(-1)[2]) {
      const width = callee[1] / whole;
      if (width * pixels >= 1) {
        add([...path, callee], left, width);
        addCallees([...path, callee], left);
      }
      left += width;
    }
  };
  zoomed.forEach((_, depth) => add(zoomed.slice(0, depth + 1), 0, 1));
  addCallees(zoomed, 0);
  graph.replaceChildren(boxes);
  graph.style.height = rows * ROW_HEIGHT + 'px';
  detail.textContent = describe(zoomed.at(-1));
  matched.textContent = search.value === '' ? '' : share(countMatches(root)) + ' matched';
  reset.disabled = zoomed.length === 1;
}

function zoom(path) {
  zoomed = path;
  draw();
}

reset.onclick = () => zoom([root]);
search.oninput = window.onresize = draw;
draw();
`;

function frameOf(name: string, node: CallNode): Frame {
  const callees = calleesOf(node).map(([name, callee]) => frameOf(name, callee));
  return [name, callees.reduce((sum, [, total]) => sum + total, node.self), callees];
}

const sourceHash = (text: string): string => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;

export function flameGraph(root: CallNode): string {
  const data = JSON.stringify(frameOf('all', root)).replaceAll('<', '\\u003c');
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src ${sourceHash(SCRIPT)}; style-src ${sourceHash(STYLE)}">
<title>zeropage profile</title>
<style>${STYLE}</style>
<header>
  <div>
    <h1>Instructions by call stack</h1>
    <span id="matched"></span>
    <input id="search" type="search" placeholder="Find a function" aria-label="Find a function">
    <button id="reset">Show all</button>
  </div>
  <p id="detail"></p>
</header>
<main id="graph"></main>
<script id="data" type="application/json">${data}</script>
<script>${SCRIPT}</script>
</html>
`;
}
