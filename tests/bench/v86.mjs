// Boots a kernel on v86, with its serial port on standard output.
import { createRequire } from 'node:module';
import { V86 } from 'v86';

const [roms, kernel, initrd, cmdline, memory] = process.argv.slice(2);
const emulator = new V86({
  wasm_path: createRequire(import.meta.url).resolve('v86/build/v86.wasm'),
  bios: { url: `${roms}/bios.bin` },
  vga_bios: { url: `${roms}/vgabios-stdvga.bin` },
  bzimage: { url: kernel },
  initrd: { url: initrd },
  cmdline,
  memory_size: memory * 2 ** 20,
  autostart: true,
});

let line = '';
emulator.add_listener('serial0-output-byte', (byte) => {
  line += String.fromCharCode(byte);
  if (byte !== 0x0a) return;
  process.stdout.write(line);
  line = '';
});
