import { flushTlb } from '../memory/tlb';
import { CR0_CD, CR0_ET, CR0_NW, CS, ES, GDTR, GS, IDTR, LDTR, RDX, TR, XCR0_X87 } from '../state/bits';
import { CPU_STATE_END, cpu, DEBUG_ADDRESSES, Shadow, segment, setRegister, Wait } from '../state/cpu';
import { areaOffsetOf, currentCpu } from '../state/cpus';
import { setStatusFlags } from '../state/flags';
import { CPU_STATE } from '../state/layout';
import { updateMode } from '../state/mode';
import { now } from '../state/time';
import { DR6_ALWAYS_SET, DR7_ALWAYS_SET } from './control';
import { SIGNATURE } from './cpuid';
import { setSegment } from './descriptors';
import { MISC_ENABLE_AT_RESET } from './msr';

/**
 * Gives the running CPU the state that the manual specifies for RESET, except that the x87 is as after FINIT. Guest
 * time, RDRAND's state and the level of the INTR line are kept.
 */
export function resetCpu(): void {
  const ticks = now();
  const stalledTicks = cpu.stalledTicks;
  const randomState = cpu.randomState;
  const interruptLine = cpu.interruptLine;
  memory.fill(CPU_STATE, 0, CPU_STATE_END - CPU_STATE);
  cpu.horizon = ticks;
  cpu.stalledTicks = stalledTicks;
  cpu.tscOffset = -ticks;
  cpu.randomState = randomState;
  cpu.interruptLine = interruptLine;
  cpu.areaOffset = areaOffsetOf(currentCpu);

  cpu.a20 = true;
  cpu.cr0 = CR0_CD | CR0_NW;
  cpu.pat = 0x0007_0406_0007_0406;
  cpu.miscEnable = MISC_ENABLE_AT_RESET;
  cpu.xcr0 = XCR0_X87;
  cpu.mxcsr = 0x1f80;
  cpu.fpuControl = 0x37f;
  initCpu();
}

/** INIT, which leaves the x87 and vector registers, the MTRRs and most other MSRs as they are. */
export function initCpu(): void {
  cpu.waitsForStartup = currentCpu !== 0;
  cpu.halted = cpu.waitsForStartup;
  cpu.atInterruptPoint = true;
  cpu.initPending = false;
  cpu.nmiPending = false;
  cpu.nmiBlocked = false;
  cpu.shadow = u8(Shadow.None);
  cpu.wait = u8(Wait.Halt);
  cpu.monitor = 0;
  cpu.splitSize = 0;
  cpu.debugTraps = 0;

  cpu.rflags = 2;
  setStatusFlags(0);
  cpu.rip = 0xfff0;
  cpu.cr0 = (cpu.cr0 & (CR0_CD | CR0_NW)) | CR0_ET;
  cpu.cr2 = 0;
  cpu.cr3 = 0;
  cpu.cr4 = 0;
  cpu.efer = 0;
  cpu.dr6 = DR6_ALWAYS_SET;
  cpu.dr7 = DR7_ALWAYS_SET;
  memory.fill(DEBUG_ADDRESSES, 0, 4 * 8);
  for (let number: u32 = 0; number < 16; number++) setRegister(number, 0);
  setRegister(RDX, SIGNATURE);
  for (let number = ES; number <= GS; number++) setSegment(segment(number), 0, 0, 0xffff, 0x93);
  setSegment(segment(CS), 0xf000, 0xffff_0000, 0xffff, 0x9b);
  setSegment(segment(LDTR), 0, 0, 0xffff, 0x82);
  setSegment(segment(TR), 0, 0, 0xffff, 0x8b);
  setSegment(segment(GDTR), 0, 0, 0xffff, 0);
  setSegment(segment(IDTR), 0, 0, 0xffff, 0);
  cpu.mode = u32.MAX_VALUE;
  updateMode();
  flushTlb();
}
