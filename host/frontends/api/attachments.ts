/** Opens the host's side of each device that the options ask for. The code for a kind is loaded only on use. */
import type { Settings } from '../../options/settings.js';
import type { Attachment } from '../../session/assembly.js';

/** Notes a resource that has to be closed when the run ends, however it does. */
export type Keep = <Resource extends { close(): void }>(resource: Resource) => Resource;

export async function openAttachments(settings: Settings, keep: Keep): Promise<Attachment[]> {
  return [...(await openDisks(settings, keep)), ...(await openShare(settings, keep))];
}

async function openDisks(settings: Settings, keep: Keep): Promise<Attachment[]> {
  const sources = (['disk', 'diskRw'] as const).flatMap((option) => settings[option].map((path) => ({ option, path })));
  if (sources.length === 0) return [];
  const { openDisk } = await import('../../backends/disk/file.js');
  return sources.map(({ option, path }, index) => {
    const backend = keep(openDisk(path, { writeThrough: option === 'diskRw' }));
    return { id: `disk${index}`, backend, source: { option, path, fingerprint: () => backend.fingerprint() } };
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
