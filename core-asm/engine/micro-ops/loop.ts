// The interpreter's inner loop. It calls no function, so V8 can keep the loop's variables in the host's registers. When
// an instruction needs more than a micro-op can do, the loop returns to its caller.

import { fastPathAddress } from '../../memory/linear';
import { cpu, isCanonical, register, setRegister } from '../../state/cpu';
import { condition } from '../../state/flags';
import { countRun, staysCold } from '../../translate/translator';
import { Block, findBlock, Side } from '../block';
import { BLOCK_SLOT, Form, MicroOp } from './micro-op';
import {
  addressOf,
  dropTop,
  hasFastPath,
  hostOf,
  pointerAt,
  pushOnStack,
  runAddress,
  runCopy,
  runExtendedAddress,
  runExtendedLoad,
  runFromMemory,
  runLoad,
  runLogic,
  runLogicBeforeBranch,
  runMoveIf,
  runNarrow,
  runOnMemory,
  runPop,
  runSetIf,
  runShift,
  runStore,
  runSubtractBeforeBranch,
  runSum,
  topOfStack,
  wholeValue,
} from './run';

/** The block of the micro-op that `runMicroOps` returned. */
export let stoppedIn: Block = changetype<Block>(0);

/**
 * Returns the block at `rip` if it has been decoded and is still cold, which means that it has not run often enough to
 * be translated. Otherwise it returns null. The block is also cached in `from`, as the successor for `side`.
 */
// @inline
export function coldSuccessor(from: Block, side: Side, rip: u64): Block | null {
  const address = fastPathAddress(cpu.fetchTlb, rip, 1, false);
  const link = changetype<usize>(from) + offsetof<Block>('address') + side;
  const last = load<Block | null>(link);
  if (last) {
    if (!((last.address ^ address) | u32(last.isDead))) return staysCold(last) ? last : null;
  }
  const found = findBlock(address, cpu.mode);
  if (!found || found.secondPage) return null;
  store<Block>(link, found);
  return staysCold(found) ? found : null;
}

// @inline
function indexOf(block: Block, op: MicroOp): u32 {
  return u32(changetype<usize>(op) - changetype<usize>(block.first)) / offsetof<MicroOp>();
}

// @inline
function pushReturnAddress(op: MicroOp): bool {
  return pushOnStack(op, register(BLOCK_SLOT) + op.end);
}

/**
 * Runs micro-ops from `first` on, continuing through cold blocks. If a micro-op needs its routine or misses the TLB,
 * the function stops and returns that micro-op. If the dispatcher is needed or RIP reaches `stopAt`, the function
 * stores RIP and returns null.
 */
export function runMicroOps(start: Block, first: MicroOp, stopAt: u64): MicroOp | null {
  let block = start;
  let op = first;
  // The budget of ticks (state/time.ts) is charged for all of a block's instructions when the block ends. The
  // instructions before `first` do not run here, so their ticks are added back.
  cpu.budget += indexOf(block, op);
  while (true) {
    /** The `Side` by which the micro-op leaves the block. It stays 0 if the micro-op cannot be run here. */
    let side: u32 = 0;
    let rip: u64 = 0;
    let isTaken: bool = false;
    switch (i32(op.form)) {
      case Form.Copy:
        runCopy(op);
        op = op.plus(1);
        continue;
      case Form.Address:
        runAddress(op);
        op = op.plus(1);
        continue;
      case Form.Load1:
        if (!runLoad(op, 1)) break;
        op = op.plus(1);
        continue;
      case Form.Load2:
        if (!runLoad(op, 2)) break;
        op = op.plus(1);
        continue;
      case Form.Load4:
        if (!runLoad(op, 4)) break;
        op = op.plus(1);
        continue;
      case Form.Load8:
        if (!runLoad(op, 8)) break;
        op = op.plus(1);
        continue;
      case Form.Store1:
        if (!runStore(op, 1)) break;
        op = op.plus(1);
        continue;
      case Form.Store2:
        if (!runStore(op, 2)) break;
        op = op.plus(1);
        continue;
      case Form.Store4:
        if (!runStore(op, 4)) break;
        op = op.plus(1);
        continue;
      case Form.Store8:
        if (!runStore(op, 8)) break;
        op = op.plus(1);
        continue;
      case Form.NarrowAddress:
        runExtendedAddress(op, false);
        op = op.plus(1);
        continue;
      case Form.NarrowLoad:
        if (!runExtendedLoad(op, false)) break;
        op = op.plus(1);
        continue;
      case Form.SignedAddress:
        runExtendedAddress(op, true);
        op = op.plus(1);
        continue;
      case Form.SignedLoad:
        if (!runExtendedLoad(op, true)) break;
        op = op.plus(1);
        continue;
      case Form.Add:
        runSum(op, false);
        op = op.plus(1);
        continue;
      case Form.Subtract:
        runSum(op, true);
        op = op.plus(1);
        continue;
      case Form.Logic:
        runLogic(op);
        op = op.plus(1);
        continue;
      case Form.NarrowSum:
        runNarrow(op, true);
        op = op.plus(1);
        continue;
      case Form.NarrowLogic:
        runNarrow(op, false);
        op = op.plus(1);
        continue;
      case Form.Shift:
        runShift(op);
        op = op.plus(1);
        continue;
      case Form.MoveIf:
        runMoveIf(op);
        op = op.plus(1);
        continue;
      case Form.SetIf:
        runSetIf(op);
        op = op.plus(1);
        continue;
      case Form.SumFromMemory:
        if (!runFromMemory(op, true)) break;
        op = op.plus(1);
        continue;
      case Form.LogicFromMemory:
        if (!runFromMemory(op, false)) break;
        op = op.plus(1);
        continue;
      case Form.SumToMemory:
        if (!runOnMemory(op, true, true)) break;
        op = op.plus(1);
        continue;
      case Form.LogicToMemory:
        if (!runOnMemory(op, false, true)) break;
        op = op.plus(1);
        continue;
      case Form.CompareMemory:
        if (!runOnMemory(op, true, false)) break;
        op = op.plus(1);
        continue;
      case Form.TestMemory:
        if (!runOnMemory(op, false, false)) break;
        op = op.plus(1);
        continue;
      case Form.Push:
        if (!pushOnStack(op, wholeValue(op))) break;
        op = op.plus(1);
        continue;
      case Form.Pop:
        if (!runPop(op)) break;
        op = op.plus(1);
        continue;
      case Form.SubtractAndBranch:
        isTaken = runSubtractBeforeBranch(op, register(op.base));
        op = op.plus(1);
        side = Side.Onward;
        break;
      case Form.LogicAndBranch:
        isTaken = runLogicBeforeBranch(op);
        op = op.plus(1);
        side = Side.Onward;
        break;
      case Form.CompareMemoryAndBranch: {
        const linear = addressOf(op);
        if (!hasFastPath(linear, op.size, false)) break;
        isTaken = runSubtractBeforeBranch(op, load<u64>(hostOf(linear)));
        op = op.plus(1);
        side = Side.Onward;
        break;
      }
      case Form.Branch:
        isTaken = condition(op.condition);
        side = Side.Onward;
        break;
      case Form.Onward:
        side = Side.Onward;
        break;
      case Form.Call:
        if (!pushReturnAddress(op)) break;
        isTaken = true;
        side = Side.Onward;
        break;
      case Form.Jump:
        isTaken = true;
        side = Side.Onward;
        break;
      case Form.Return:
        if (!hasFastPath(topOfStack(), op.size, false)) break;
        rip = pointerAt(op, topOfStack());
        if (!isCanonical(rip)) break;
        dropTop(op);
        side = Side.Taken;
        break;
      case Form.JumpToRegister:
      case Form.CallRegister:
        rip = register(op.base) & cpu.stackMask;
        if (isCanonical(rip) && (op.form === Form.JumpToRegister || pushReturnAddress(op))) side = Side.Taken;
        break;
      case Form.JumpThroughMemory:
      case Form.CallThroughMemory: {
        const linear = addressOf(op);
        if (!hasFastPath(linear, op.size, false)) break;
        rip = pointerAt(op, linear);
        if (isCanonical(rip) && (op.form === Form.JumpThroughMemory || pushReturnAddress(op))) side = Side.Taken;
        break;
      }
    }

    // A relative jump arrives here with `side` set to `Side.Onward`, and `isTaken` says whether it jumps. An indirect
    // jump has already set `rip`. The code uses an `if` and not a `select`, so that the host CPU can predict the
    // guest's branch and speculate into the next block.
    if (isTaken) {
      side = Side.Taken;
      rip = (register(BLOCK_SLOT) + i64(op.displacement)) & cpu.stackMask;
    } else if (side === Side.Onward) rip = (register(BLOCK_SLOT) + op.end) & cpu.stackMask;
    else if (!side) break;

    cpu.budget -= block.instructionCount;
    const successor = coldSuccessor(block, side, rip);
    const point = block.interruptPoints & side;
    if (!successor || rip === stopAt || (cpu.budget <= 0 && point)) {
      cpu.rip = rip;
      cpu.atInterruptPoint = point !== 0;
      return null;
    }
    block = successor;
    countRun(block);
    op = block.first;
    setRegister(BLOCK_SLOT, rip);
  }
  cpu.budget -= indexOf(block, op);
  stoppedIn = block;
  return op;
}
