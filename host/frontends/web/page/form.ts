import { mediaFor } from '../../../../bios/media/recognise.js';
import { looksLikeKernel, SIGNATURE_BYTES } from '../../../../bios/signatures.js';
import type { BootOptions } from '../../../options/options.js';
import { element } from './dom.js';
import type { ServedGuest, ServedImage } from './messages.js';

/**
 * How many bytes of an image we read to recognise it. This covers its partition table or its ISO volume descriptors.
 */
const MEDIUM_BYTES = 2 ** 20;

type Image = File | ServedImage;
type Slot = 'kernel' | 'initrd';

/** Reads an image's bytes. This is done again for each boot, so that a restart picks up a rebuilt kernel. */
async function read(image: Image): Promise<Uint8Array> {
  if (image instanceof File) {
    const bytes = await image.arrayBuffer().catch(() => {
      throw new Error(`${image.name} has changed or is gone. Pick it again.`);
    });
    return new Uint8Array(bytes);
  }
  const response = await fetch(image.url).catch(() => {
    throw new Error(`cannot fetch ${image.name}. Is zeropage serve still running?`);
  });
  if (!response.ok) throw new Error(await response.text());
  return new Uint8Array(await response.arrayBuffer());
}

async function isBootable(file: File): Promise<boolean> {
  const start = new Uint8Array(await file.slice(0, Math.max(SIGNATURE_BYTES, MEDIUM_BYTES)).arrayBuffer());
  return looksLikeKernel(start) || mediaFor(start).length > 0;
}

/** The form that chooses the guest. Its images come from the server, from a file picker or by drag and drop. */
export class GuestForm {
  readonly #images: Record<Slot, Image[]> = { kernel: [], initrd: [] };

  constructor(
    private readonly served: ServedGuest,
    private readonly onBoot: () => void,
  ) {
    this.#choose('kernel', [served.kernel]);
    this.#choose('initrd', served.initrd);
    for (const name of ['cmdline', 'entry', 'memory', 'machine'] as const)
      element<HTMLInputElement>(name).value = served[name];

    for (const slot of ['kernel', 'initrd'] as const) {
      const picker = element<HTMLInputElement>(slot);
      picker.addEventListener('change', () => {
        if (picker.files?.length) this.#choose(slot, [...picker.files]);
        picker.value = '';
      });
    }
    element('no-initrd').addEventListener('click', () => this.#choose('initrd', []));
    element<HTMLFormElement>('guest').addEventListener('submit', (event) => {
      event.preventDefault();
      onBoot();
    });
    element('cmdline').addEventListener('keydown', (event) => {
      if (event.key !== 'Enter') return;
      event.preventDefault();
      onBoot();
    });
    this.#acceptDrops();
  }

  get sendsSize(): boolean {
    return this.served.sendsSize && this.#images.initrd === this.served.initrd;
  }

  async options(): Promise<BootOptions> {
    const value = (id: string): string => element<HTMLInputElement>(id).value;
    const kernel = await read(this.#images.kernel[0]);
    // A disk or a CD has its own boot loader, which chooses the initrd and the command line.
    const forKernel = mediaFor(kernel).length === 0 && {
      initrd: await Promise.all(this.#images.initrd.map(read)),
      cmdline: value('cmdline').replaceAll('\n', ' '),
    };
    return {
      ...this.served.others,
      ...forKernel,
      kernel,
      entry: (value('entry') || undefined) as BootOptions['entry'],
      memory: value('memory'),
      machine: (value('machine') || undefined) as BootOptions['machine'],
    };
  }

  #choose(slot: Slot, images: Image[]): void {
    this.#images[slot] = images;
    const label = element(`${slot}-name`);
    label.textContent = images.map((image) => image.name).join(', ') || 'none';
    label.title = label.textContent;
    element('no-initrd').hidden = this.#images.initrd.length === 0;
  }

  #acceptDrops(): void {
    const showTarget = (shown: boolean): boolean => document.body.classList.toggle('dropping', shown);
    addEventListener('dragover', (event) => {
      if (!event.dataTransfer?.types.includes('Files')) return;
      event.preventDefault();
      showTarget(true);
    });
    addEventListener('dragleave', (event) =>
      showTarget(event.relatedTarget !== null && document.body.matches('.dropping')),
    );
    addEventListener('drop', (event) => {
      showTarget(false);
      if (!event.dataTransfer?.files.length) return;
      event.preventDefault();
      void this.#sortDropped([...event.dataTransfer.files]);
    });
  }

  async #sortDropped(files: File[]): Promise<void> {
    const isKernel = await Promise.all(files.map((file) => isBootable(file).catch(() => false)));
    const kernel = files[isKernel.indexOf(true)];
    const others = files.filter((file) => file !== kernel);
    if (kernel) this.#choose('kernel', [kernel]);
    if (others.length > 0) this.#choose('initrd', others);
    this.onBoot();
  }
}
