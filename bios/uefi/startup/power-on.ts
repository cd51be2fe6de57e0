/** Brings the firmware up after a reset: its code, its tables and its devices. */

import { PAGE } from '../../../common/numbers.js';
import { TXT_REGION } from '../../../common/txt/region.js';
import { buildAcpi } from '../../acpi/index.js';
import { hasFullFirmware } from '../../choice.js';
import type { Platform } from '../../firmware.js';
import { ACPI_NVS_SIZE, ACPI_TABLES_SIZE, FIRST_EFI_KEY } from '../../layout.js';
import { programMtrrs } from '../../mtrr.js';
import { buildSmbios } from '../../smbios.js';
import type { Service } from '../call/service.js';
import { assembleStubs, INTERNAL_STUBS } from '../call/stubs.js';
import { BOOT_SERVICES, RUNTIME_SERVICES, serviceNames } from '../catalog.js';
import { NodeKind, vendorNode } from '../device-path.js';
import { Efi } from '../efi.js';
import { Tpl } from '../events/events.js';
import { startTimer } from '../events/timer.js';
import { GUIDS } from '../guid.js';
import { installDevice } from '../handles/install.js';
import { LAUNCH_HANDLER } from '../launch.js';
import { MemoryType } from '../memory/pages.js';
import { installDisk } from '../protocols/block-io.js';
import { installDevicePathProtocols } from '../protocols/device-path.js';
import { installFileSystem } from '../protocols/file.js';
import { installGraphics } from '../protocols/graphics.js';
import { installInitrd } from '../protocols/initrd.js';
import { NO_HELD_KEYS } from '../protocols/keyboard.js';
import { installMpServices } from '../protocols/mp-services.js';
import { installPciDevices } from '../protocols/pci-io.js';
import { installRng } from '../protocols/rng.js';
import { createTextInput } from '../protocols/text-input.js';
import { createTextOutput } from '../protocols/text-output.js';
import { variablesAfterReset } from '../runtime/variables.js';
import type { BootInput, BootState, LastingState } from '../state.js';
import { encodeTable, setConfigurationTable, updateSystemTable } from '../tables.js';
import { startMeasuredBoot } from '../tcg2/protocol.js';
import { encodeUcs2 } from '../ucs2.js';
import { addDriveOptions } from './boot-options.js';
import { installDrives } from './drives.js';
import { fragmentMap, ramAtPowerOn, reserveFirstPage, reservePages } from './memory.js';
import { setUpProcessor } from './processor.js';

const VENDOR = 'zeropage';
const FIRMWARE_REVISION = 0x10000;
/** Small structures that share a page are this far apart. */
const SLOT = 256;

function emptyState({ machine }: Platform, { ram }: BootInput): BootState {
  return {
    phase: 'boot',
    stubs: { base: 0, names: [...INTERNAL_STUBS, ...serviceNames(machine)] },
    tables: { system: 0, runtime: 0, configuration: 0, entries: [] },
    pages: ramAtPowerOn(ram),
    pool: { slabs: [], blocks: 0 },
    handles: { installed: [], registrations: [], serial: 0 },
    events: { all: [], queue: [], tpl: Tpl.application },
    images: [],
    running: [],
    partition: 0,
    files: [],
    keyboard: { bytes: [], lastByteAt: 0, afterReturn: false, keys: [], events: [], listeners: [] },
    screen: 0,
    pixels: null,
    watchdog: null,
    lastKey: FIRST_EFI_KEY,
    exitAttempts: 0,
    monotonicCount: 0,
    virtualMap: null,
  };
}

export function powerOn(platform: Platform, input: BootInput, lasting: LastingState): Efi {
  lasting.variables = variablesAfterReset(lasting.variables);
  lasting.highCount++;
  const efi = new Efi(platform, input, lasting, emptyState(platform, input));
  platform.stage('UEFI start-up');

  reserveFirstPage(efi);
  platform.txt?.configure(reservePages(efi, MemoryType.Reserved, TXT_REGION.size));
  const acpi = placeAcpi(efi);
  const smbios = placeSmbios(efi);
  placeStubs(efi);
  efi.state.tables.system = reservePages(efi, MemoryType.RuntimeServicesData, PAGE);
  efi.state.tables.configuration = reservePages(efi, MemoryType.RuntimeServicesData, PAGE);
  setUpProcessor(efi);
  programMtrrs(platform);
  if (efi.hasQuirk('fragmented-map')) fragmentMap(efi);

  writeServiceTables(efi);
  setConfigurationTable(efi, GUIDS.Acpi20Table, acpi);
  setConfigurationTable(efi, GUIDS.SmbiosTable, smbios);
  installConsole(efi);
  installDevicePathProtocols(efi);
  installGraphics(efi);
  installRng(efi);
  startMeasuredBoot(efi);
  if (platform.cpus.count > 1) installMpServices(efi);
  if (input.initrd && !input.handover) installInitrd(efi);
  if (input.esp) {
    efi.state.partition = installDisk(efi);
    installFileSystem(efi, efi.state.partition, true);
  }
  if (hasFullFirmware(platform.machine)) {
    efi.state.keyboard.held = { ...NO_HELD_KEYS };
    installPciDevices(efi);
    installDrives(efi);
  }
  if (platform.machine.bootOrder) addDriveOptions(efi);
  startTimer(efi);
  return efi;
}

/** Writes the ACPI tables to guest memory, and returns the address of the RSDP. */
function placeAcpi(efi: Efi): number {
  const { memory } = efi.platform;
  const facsAddress = reservePages(efi, MemoryType.AcpiNvs, ACPI_NVS_SIZE);
  const address = reservePages(efi, MemoryType.AcpiReclaim, ACPI_TABLES_SIZE + SLOT);
  const { rsdp, tables, facs } = buildAcpi(efi.platform, address + SLOT, facsAddress);
  memory.write(address, rsdp);
  memory.write(address + SLOT, tables);
  memory.write(facsAddress, facs);
  return address;
}

/** Writes the SMBIOS table to guest memory, and returns the address of its entry point structure. */
function placeSmbios(efi: Efi): number {
  const address = reservePages(efi, MemoryType.RuntimeServicesData, PAGE);
  const { entryPoint, table } = buildSmbios(efi.input.ram, address + SLOT, {
    uefi: true,
    cpus: efi.platform.machine.cpus,
    devices: efi.platform.machine.devices,
  });
  efi.platform.memory.write(address, entryPoint);
  efi.platform.memory.write(address + SLOT, table);
  return address;
}

function placeStubs(efi: Efi): void {
  const { stubs } = efi.state;
  if (efi.input.launch) stubs.names.push(LAUNCH_HANDLER);
  const code = assembleStubs(stubs.names, efi.bits);
  stubs.base = reservePages(efi, MemoryType.RuntimeServicesCode, code.length);
  efi.platform.memory.write(stubs.base, code);
}

function writeServiceTables(efi: Efi): void {
  const { guest, state } = efi;
  const tableOf = (signature: string, services: readonly Service[]): Uint8Array =>
    encodeTable(signature, guest.encodeWords(services.map((service) => efi.stub(service))));
  const [runtimeServices, vendor] = [state.tables.system + SLOT, state.tables.system + 2 * SLOT];
  state.tables.runtime = runtimeServices;
  guest.write(runtimeServices, tableOf('RUNTSERV', RUNTIME_SERVICES));
  guest.write(vendor, encodeUcs2(VENDOR));
  const bootServices = efi.store(tableOf('BOOTSERV', BOOT_SERVICES));
  updateSystemTable(efi, { vendor, firmwareRevision: FIRMWARE_REVISION, runtimeServices, bootServices });
}

function installConsole(efi: Efi): void {
  const { simple: input, extended } = createTextInput(efi);
  const output = createTextOutput(efi);
  const handle = installDevice(
    efi,
    [vendorNode(NodeKind.hardwareVendor, GUIDS.ZeropageConsole)],
    [
      [GUIDS.SimpleTextInput, input],
      [GUIDS.SimpleTextInputEx, extended],
      [GUIDS.SimpleTextOutput, output],
    ],
  );
  updateSystemTable(efi, {
    inputHandle: handle,
    input,
    outputHandle: handle,
    output,
    errorHandle: handle,
    error: output,
  });
}
