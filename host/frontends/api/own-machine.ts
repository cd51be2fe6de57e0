import type { BootRequest } from '../../../bios/firmware.js';
import type { MachineDescription } from '../../../devices/description.js';
import type { Settings } from '../../options/settings.js';
import type { Attachment, Keep } from '../../session/assembly.js';
import type { DriverWishes } from '../../tools/replay/open.js';

/** A machine that a front end has configured itself, instead of the machine that the options describe. */
export interface OwnMachine extends DriverWishes {
  description: MachineDescription;
  openAttachments(settings: Settings, keep: Keep): Promise<Attachment[]>;
  amendRequest(request: BootRequest): BootRequest;
}
