/**
 * Opens the back end of each device that the options ask for. The code for each kind of back end is loaded on demand.
 */
import type { Settings } from '../../options/settings.js';
import type { Attachment, Keep } from '../../session/assembly.js';

export async function openAttachments(settings: Settings, keep: Keep, timeLeft?: () => number): Promise<Attachment[]> {
  const hasNetwork = settings.net !== undefined && settings.net !== 'none';
  return [
    ...(await openDisks(settings, keep)),
    ...(await openShare(settings, keep)),
    ...(hasNetwork ? await (await import('./network.js')).openNetwork(settings, keep, timeLeft) : []),
  ];
}

async function openDisks(settings: Settings, keep: Keep): Promise<Attachment[]> {
  const numbered = (media: string, options: readonly ('disk' | 'diskRw' | 'cdrom' | 'floppy')[]) =>
    options
      .flatMap((option) => settings[option].map((source) => ({ option, source })))
      .map((drive, index) => ({ ...drive, id: `${media}${index}` }));
  const drives = [
    ...numbered('disk', ['disk', 'diskRw']),
    ...numbered('cdrom', ['cdrom']),
    ...numbered('floppy', ['floppy']),
  ];
  if (drives.length === 0) return [];
  const { openDiskBytes } = await import('../../backends/disk/open.js');
  const { openDriveImage } = await import('./drive-image.js');
  return drives.map(({ id, option, source }) => {
    const options = { writeThrough: option === 'diskRw' };
    const backend = keep(
      typeof source === 'string' ? openDriveImage(source, settings, options) : openDiskBytes(id, source),
    );
    return { id, backend, source: { option, path: backend.name, fingerprint: () => backend.fingerprint() } };
  });
}

async function openShare(settings: Settings, keep: Keep): Promise<Attachment[]> {
  const option = settings.shareRw === undefined ? 'share' : 'shareRw';
  const path = settings[option];
  if (path === undefined) return [];
  const folder = await import('../../backends/share/folder.js');
  const backend = keep(folder.openShare(path, { writable: option === 'shareRw' }));
  return [{ id: 'share', backend, source: { option, path } }];
}
