import type { TextScreen } from '../../../../devices/vga.js';

const PALETTE = '000 00a 0a0 0aa a00 a0a a50 aaa 555 55f 5f5 5ff f55 f5f ff5 fff'.split(' ');
const CURSOR = 0x100;

/** Draws the VGA text screen, as one span for each run of cells that look alike. */
export function drawScreen(target: HTMLElement, { columns, lines, attributes, cursor }: TextScreen): void {
  const rows = lines.map((line, row) => {
    const characters = [...line];
    const runs: { look: number; text: string }[] = [];
    for (let column = 0; column < columns; column++) {
      const atCursor = cursor?.row === row && cursor.column === column;
      const look = attributes[row * columns + column] | (atCursor ? CURSOR : 0);
      if (runs.at(-1)?.look !== look) runs.push({ look, text: '' });
      runs[runs.length - 1].text += characters[column] ?? ' ';
    }
    const div = document.createElement('div');
    div.append(...runs.map(({ look, text }) => span(look, text)));
    return div;
  });
  // An unchanged row is left alone, so that text in it can be selected.
  for (const [index, row] of rows.entries()) {
    const old = target.children.item(index);
    if (!old) target.append(row);
    else if (!old.isEqualNode(row)) old.replaceWith(row);
  }
  while (target.children.length > rows.length) target.lastElementChild?.remove();
}

function span(look: number, text: string): HTMLElement {
  const node = document.createElement('span');
  node.textContent = text;
  node.style.color = `#${PALETTE[look & 0xf]}`;
  node.style.background = `#${PALETTE[(look >> 4) & 0x7]}`;
  if (look & CURSOR) node.className = 'cursor';
  return node;
}
