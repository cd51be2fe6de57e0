import type { BoardName } from '../../../devices/boards/index.js';
import { FOR_ALL, type OptionRow, oneOf } from '../row.js';

export const BOARD_OPTIONS = {
  /** The board: `'minimal'` by default, or QEMU's `'pc'` or `'q35'`. */
  machine: {
    ...oneOf('minimal', 'pc', 'q35'),
    commands: FOR_ALL,
    machine: {
      set(draft, board: BoardName) {
        draft.board = board;
      },
      get: ({ board }) => board,
    },
    help: "the board; pc and q35 have QEMU's chipsets",
  },
} as const satisfies Record<string, OptionRow>;
