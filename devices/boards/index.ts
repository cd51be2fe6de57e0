/** Every board, by the name that descriptions use. */
import type { DeviceDescription } from '../description.js';
import type { BoardLayout } from '../layout.js';
import { minimal } from './minimal.js';
import { pc, q35 } from './qemu.js';

export interface BoardType {
  layout: BoardLayout;
  /** The devices that every machine with this board has. */
  devices(): DeviceDescription[];
}

export const BOARDS = { minimal, pc, q35 } satisfies Record<string, BoardType>;

export type BoardName = keyof typeof BOARDS;

export function isBoardName(name: string): name is BoardName {
  return Object.hasOwn(BOARDS, name);
}
