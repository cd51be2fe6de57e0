/** The samples of a profile, merged by stack. */

export interface CallNode {
  /** The number of instructions that ran in the function itself, not counting its callees. */
  self: number;
  callees: Map<string, CallNode>;
}

/**
 * The limit on the size of the folded text (see `folded`). The guest controls how many different stacks there are, so a
 * limit is needed. Once it is reached, a new stack is counted towards its caller.
 */
const MOST_CHARACTERS = 64 << 20;

/**
 * Replaces semicolons and line breaks in a name. They are the separators of folded text, which has no way to escape
 * them.
 */
function plainName(name: string): string {
  return name.replace(/[;\p{Cc}\p{Zl}\p{Zp}]/gu, '?');
}

/** A node's callees, sorted by name as in any flame graph. */
export function calleesOf({ callees }: CallNode): [string, CallNode][] {
  return [...callees].sort(([a], [b]) => (a < b ? -1 : 1));
}

export class CallTree {
  readonly root: CallNode = { self: 0, callees: new Map() };
  #characters = 0;

  /** Finds or creates the node for a stack, which lists the outermost caller first. */
  nodeFor(stack: readonly string[]): CallNode {
    let [node, length] = [this.root, 0];
    for (const name of stack) {
      length += name.length + 1;
      let callee = node.callees.get(name);
      if (!callee) {
        if (this.#characters > MOST_CHARACTERS && node !== this.root) break;
        this.#characters += length;
        callee = { self: 0, callees: new Map() };
        node.callees.set(name, callee);
      }
      node = callee;
    }
    return node;
  }

  /** The profile as folded text, which has one `outer;inner COUNT` line for each stack. */
  folded(): string {
    const lines: string[] = [];
    const visit = (node: CallNode, prefix: string): void => {
      for (const [name, callee] of calleesOf(node)) {
        const stack = prefix + plainName(name);
        if (callee.self > 0) lines.push(`${stack} ${callee.self}\n`);
        visit(callee, `${stack};`);
      }
    };
    visit(this.root, '');
    return lines.join('');
  }
}
