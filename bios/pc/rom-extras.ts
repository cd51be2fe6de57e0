/** The code and tables that only the full firmware has in its ROM. `hasFullFirmware` says which machines get them. */
import { checksum, fromHex, littleEndian } from '../../common/bytes.js';
import { ascii, struct, u8, u32 } from '../../common/struct.js';
import type { GuestMemory } from '../../devices/processor.js';
import {
  BIOS_32_DIRECTORY,
  BIOS_32_ENTRY,
  BIOS_CONFIGURATION,
  FIRMWARE_PORT,
  INTERRUPT_VECTORS,
  KEYBOARD_HANDLER,
  KEYBOARD_SERVICE_ENTRY,
  PCI_BIOS_32_ENTRY,
} from '../layout.js';
import { writeFonts } from './fonts.js';
import { farPointer, stubAddress } from './rom-image.js';

const TRAP = `e6 ${FIRMWARE_PORT.toString(16)}`;
const [KEYBOARD_IRQ_VECTOR, KEYBOARD_SERVICE_VECTOR] = [0x09, 0x16];

/**
 * INT 09h. A program may hook INT 15h with AH = 4Fh to change a scan code, or clear the carry flag to drop the scan
 * code.
 */
const KEYBOARD_HANDLER_CODE = [
  '50', // push ax
  'e4 60', // in al, 0x60
  'b4 4f f9 cd 15', // mov ah, 0x4f; stc; int 0x15
  '73 02', // jnc past the trap
  TRAP, // This is at KEYBOARD_TRAP.
  'b0 20 e6 20', // mov al, 0x20; out 0x20, al
  '58 cf', // pop ax; iret
];

/**
 * sti; nop; cli; jmp near. This lets IRQ 1 in. Without it, a program that calls INT 16h with interrupts disabled would
 * never see a key.
 */
const INTERRUPT_WINDOW = fromHex('fb 90 fa e9');

/**
 * The table of INT 15h, AH=C0h: 8 bytes long, for a PC/AT with a second PIC, an RTC, the keyboard intercept and an
 * EBDA.
 */
const CONFIGURATION = fromHex('0800 fc 00 01 74 00 00 00 00');

const bios32Directory = struct({ signature: ascii(0, 4), entry: u32(4), paragraphs: u8(9), checksum: u8(10) }, 16);

export function writeRomExtras(memory: GuestMemory): void {
  memory.write(KEYBOARD_HANDLER, fromHex(KEYBOARD_HANDLER_CODE.join(' ')));
  memory.write(INTERRUPT_VECTORS + 4 * KEYBOARD_IRQ_VECTOR, farPointer(KEYBOARD_HANDLER));

  const operand = KEYBOARD_SERVICE_ENTRY + INTERRUPT_WINDOW.length;
  memory.write(KEYBOARD_SERVICE_ENTRY, INTERRUPT_WINDOW);
  memory.write(operand, littleEndian(stubAddress(KEYBOARD_SERVICE_VECTOR) - (operand + 2), 2));
  memory.write(INTERRUPT_VECTORS + 4 * KEYBOARD_SERVICE_VECTOR, farPointer(KEYBOARD_SERVICE_ENTRY));

  memory.write(BIOS_CONFIGURATION, CONFIGURATION);
  writeFonts(memory);

  const directory = bios32Directory.encode({ signature: '_32_', entry: BIOS_32_ENTRY, paragraphs: 1 });
  bios32Directory.write(directory, { checksum: checksum(directory) });
  memory.write(BIOS_32_DIRECTORY, directory);
  // Each is a trap and a RETF.
  for (const entry of [BIOS_32_ENTRY, PCI_BIOS_32_ENTRY]) memory.write(entry, fromHex(`${TRAP} cb`));
}
