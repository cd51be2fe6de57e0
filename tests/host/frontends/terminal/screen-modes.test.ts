import xterm from '@xterm/headless';
import { expect, test } from 'vitest';
import { ScreenModes } from '../../../../host/frontends/terminal/screen-modes.js';

function undoFor(text) {
  const modes = new ScreenModes();
  for (const byte of Buffer.from(text)) modes.observe(Uint8Array.of(byte));
  return modes.undo;
}

test('a real terminal is back in its normal modes, at the same place', async () => {
  const guest = 'ab\r\n\x1b[?1049h\x1b[?1;2004;1000h\x1b[?7l\x1b=\x1b[2;5r\x1b[31m\x1b(0';
  const terminal = new xterm.Terminal({ allowProposedApi: true });
  const normal = { ...terminal.modes };
  await new Promise((resolve) => terminal.write(`${guest}${undoFor(guest)}q`, resolve));
  expect(terminal.modes).toEqual(normal);
  expect(terminal.buffer.active.type).toBe('normal');
  const cell = terminal.buffer.active.getLine(1).getCell(0);
  expect([cell.getChars(), cell.isFgDefault()]).toEqual(['q', true]);
});

test('a guest that cleans up after itself leaves nothing to undo', () => {
  expect(undoFor('\x1b[?1049h\x1b[1;34mbin\x1b[m\x1b[?25l\x1b[6n\x1b[?25h\x1b[?1049l')).toBe('');
});

test('an endless sequence is dropped', () => {
  expect(undoFor(`\x1b[${'1;'.repeat(1000)}m`)).toBe('');
});
