/** Decides which kernel modules `zeropage run` loads, and whether during the boot or after it. */
import { existsSync, statSync } from 'node:fs';
import { InputError } from '../../../common/input-error.js';
import { MODULE_FILE, mayHaveParameter, moduleName } from '../../../images/modules/file.js';
import { ModuleFolder } from '../../../images/modules/folder.js';
import { type Module, ModuleCollector, type ModuleSet } from '../../../images/modules.js';
import { say } from '../../node/streams.js';
import type { Settings } from '../../options/settings.js';
import { warner } from '../../options/warn.js';
import type { TaskWriter } from './agent/task.js';
import { driversOf, ROOT_MODULES, SHARE_MODULES } from './drivers.js';
import type { Kernel } from './kernel.js';
import { optionsFor } from './kernel-config.js';
import type { TaskOptions } from './options.js';

export interface ModulePlan {
  /** The kernel's modules folder. It is undefined if the run needs no module, or if no folder is known. */
  folder?: ModuleFolder;
  duringBoot: ModuleSet;
  afterBoot: (Module & { parameters: string })[];
}

/** Splits the value of `--load`: a module's name or file, and then the module's parameters. */
export function splitLoad(argument: string): { module: string; isFile: boolean; parameters: string } {
  const [, module, parameters = ''] = /^(.*?\.ko(?:\.\w+)?|\S*)(?:\s+(.*))?$/s.exec(argument.trim()) ?? [];
  if (!module) throw new InputError('--load takes the name or the file of a module.');
  const isPath = /[/\\]/.test(module);
  if (isPath && !MODULE_FILE.test(module)) {
    throw new InputError(`--load takes a module's name or a .ko file, and ${module} is neither.`);
  }
  return { module, isFile: MODULE_FILE.test(module) && (isPath || existsSync(module)), parameters };
}

/**
 * The parameters that the kernel's command line sets for a module, as MODULE.PARAMETER=VALUE. We pass them to the
 * module, as modprobe does.
 */
function parametersOnCommandLine(name: string, commandLine: string): string[] {
  return wordsOf(commandLine).flatMap((word) => {
    const [, module = '', parameter] = /^([\w-]+)\.(.+)/.exec(word) ?? [];
    return moduleName(module) === name ? parameter : [];
  });
}

/**
 * Warns about each given parameter that the module does not have. The kernel would ignore such a parameter, and say so
 * only in its log.
 */
function warnOfUnknownParameters(
  { name, data, parameters }: ModulePlan['afterBoot'][number],
  warn: (line: string) => void,
): void {
  for (const [parameter] of wordsOf(parameters).map((word) => word.split('='))) {
    if (!mayHaveParameter(data, parameter)) warn(`warning: the module ${name} has no parameter ${parameter}.`);
  }
}

export async function planModules(
  kernel: Kernel,
  settings: Settings,
  options: TaskOptions,
  forNetwork: string[] = [],
): Promise<ModulePlan> {
  const { modules: path = kernel.modules, root } = options;
  if (path !== undefined && !statSync(path, { throwIfNoEntry: false })?.isDirectory()) {
    throw new InputError(`--modules: ${path} is not a folder.`);
  }
  const loads = (options.load ?? []).map(splitLoad);
  const forMounts = root ? ROOT_MODULES : settings.share || settings.shareRw ? SHARE_MODULES : [];
  const drivers = driversOf(settings.description);
  const needsAny = forMounts.length + forNetwork.length + drivers.length + loads.length > 0;
  const folder = path !== undefined && needsAny ? new ModuleFolder(path, say) : undefined;
  const collector = new ModuleCollector(folder);
  const names: string[] = [];
  for (const { module, isFile } of loads) names.push(isFile ? await collector.useFile(module) : moduleName(module));

  // If no modules folder is known, go on, as the drivers may be built in. If they are not, the mount fails in the
  // guest.
  const duringBoot = await collector.collect(forMounts);
  if (folder && duringBoot.missing.length > 0) {
    throw new InputError(
      `${kernel.path} cannot mount ${root ? 'a root' : 'a share'}: it has no ${duringBoot.missing.join(' or ')} module. ` +
        `Use ${root ? '' : '--copy, '}the stock image amd64, or a kernel with ${optionsFor(duringBoot.missing)}.`,
    );
  }
  const card = await collector.collect(forNetwork);
  if (folder && card.missing.length > 0) {
    throw new InputError(
      `${kernel.path} has no driver for the network card. Use another --nic, the stock image amd64, or a kernel with ${optionsFor(card.missing)}.`,
    );
  }
  duringBoot.files.push(...card.files);
  const [forDevices, asked] = [await collector.collect(drivers), await collector.collect(names)];
  const missing = [...(folder ? forDevices.missing : []), ...asked.missing].join(' or ');
  if (missing && folder) throw new InputError(`${path} has no module ${missing}.`);
  if (missing) throw new InputError(`--load needs --modules DIR for this kernel, to find ${missing}.`);

  const afterBoot = [...forDevices.files, ...asked.files].map((module) => {
    const given = loads.filter((_, index) => names[index] === module.name).map(({ parameters }) => parameters);
    const parameters = [...parametersOnCommandLine(module.name, settings.commandLine), ...given];
    return { ...module, parameters: parameters.join(' ').trim() };
  });
  for (const module of afterBoot) warnOfUnknownParameters(module, warner({ ...settings, onMessage: say }));
  const idle = loads.find(
    ({ parameters }, index) => parameters && !afterBoot.some(({ name }) => name === names[index]),
  );
  if (idle) {
    throw new InputError(`${idle.module} is built in or loaded during the boot, so --load cannot set its parameters.`);
  }
  return { folder, duringBoot, afterBoot };
}

export function loadModules(task: TaskWriter, { afterBoot }: ModulePlan): void {
  for (const { name, data, parameters, optional } of afterBoot) {
    const advice = { ENOENT: 'it needs a symbol that the kernel lacks' };
    const failure = optional ? undefined : { text: `the kernel refused the module ${name}`, advice };
    task.call('init_module', [data, data.length, parameters], failure);
  }
}

/** Splits text at spaces as the kernel does, keeping text in double quotes together. */
function wordsOf(text: string): string[] {
  return text.match(/(?:[^\s"]|"[^"]*")+/g) ?? [];
}
