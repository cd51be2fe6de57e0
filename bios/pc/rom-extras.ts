/**
 * The ROM's code and tables for the keyboard, the fonts, BIOS32 and the system configuration. Only the machines for
 * which `hasFullFirmware` (bios/choice.ts) is true get them.
 */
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
 * The INT 09h handler. It first offers each scan code to INT 15h with AH = 4Fh. A program that hooks that function can
 * change the scan code, or drop it by clearing the carry flag.
 */
const KEYBOARD_HANDLER_CODE = [
  '50', // push ax
  'e4 60', // in al, 0x60
  'b4 4f f9 cd 15', // mov ah, 0x4f; stc; int 0x15
  '73 02', // jnc past the trap
  TRAP, // The trap to the host. Its address must equal KEYBOARD_TRAP in bios/layout.ts.
  'b0 20 e6 20', // mov al, 0x20; out 0x20, al
  '58 cf', // pop ax; iret
];

/**
 * The code at the INT 16h entry: sti; nop; cli; jmp near (to the service's stub). The moment with interrupts enabled
 * lets IRQ 1 in. Without it, a program that calls INT 16h with interrupts disabled would never see a key.
 */
const INTERRUPT_WINDOW = fromHex('fb 90 fa e9');

/**
 * The configuration table that INT 15h with AH = C0h returns. After the length word, its 8 bytes describe a PC/AT with
 * a second PIC, an RTC, the keyboard intercept and an EBDA.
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
  // Each 32-bit entry point is a trap to the host, followed by RETF.
  for (const entry of [BIOS_32_ENTRY, PCI_BIOS_32_ENTRY]) memory.write(entry, fromHex(`${TRAP} cb`));
}
