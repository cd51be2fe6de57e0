import type { DeviceDescription } from '../../devices/description.js';
import { type Hardware, loadHardware } from '../../devices/hardware.js';
import { DEVICE_TYPES } from '../../devices/registry.js';
import { describeMachine } from '../../host/options/describe.js';

export const DEFAULT_HARDWARE = await loadHardware(describeMachine({}));

const types = new Map();
for (const [name, entry] of Object.entries(DEVICE_TYPES)) {
  types.set(name, typeof entry === 'function' ? await entry() : entry);
}

/** The default machine with more devices, for tests that build one synchronously. */
export function hardwareWith(more: DeviceDescription[], base = DEFAULT_HARDWARE): Hardware {
  return {
    ...base,
    description: { ...base.description, devices: [...base.description.devices, ...more] },
    devices: [...base.devices, ...more.map((description) => ({ type: types.get(description.type), description }))],
  };
}
