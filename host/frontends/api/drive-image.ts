import { missingFromIso } from '../../backends/disk/formats.js';
import type { OpenImage } from '../../backends/disk/image.js';
import { type DiskOptions, openDisk } from '../../backends/disk/open.js';
import type { Settings } from '../../options/settings.js';
import { warner } from '../../options/warn.js';

/**
 * Opens a drive's image for a run. A truncated CD only gets a warning, as the guest might never read the missing part.
 */
export function openDriveImage(path: string, settings: Settings, options: DiskOptions): OpenImage {
  const image = openDisk(path, { ...options, allowedBacking: settings.allowBacking });
  const missing = missingFromIso(image);
  if (missing > 0) warner(settings)(`${path} is cut short: it lacks ${missing} bytes of its ISO 9660 volume.`);
  return image;
}
