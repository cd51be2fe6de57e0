import { PlainDevice } from '../../state.js';
import type { ToHost } from './messages.js';
import type { Datagram, Endpoints } from './packets.js';

const MOST_FLOWS = 64;

/**
 * A flow is the traffic between one port of the guest and one outside address. The outside port is not part of it,
 * because a server may reply from a different port, as TFTP servers do.
 */
type Flow = { id: number; guest: number; guestPort: number; address: number };

/**
 * The guest's UDP traffic with the outside. Each flow has a host socket. When there are `MOST_FLOWS` flows, a new flow
 * evicts the one that the guest has used least recently.
 */
export class UdpFlows extends PlainDevice<{ flows: Flow[] }> {
  constructor(
    private readonly newId: () => number,
    private readonly tell: (message: ToHost) => void,
  ) {
    super(() => ({ flows: [] }));
  }

  fromGuest({
    source: guest,
    sourcePort: guestPort,
    destination: address,
    destinationPort: port,
    data,
  }: Datagram): void {
    const { flows } = this.state;
    const index = flows.findIndex(
      (flow) => flow.guestPort === guestPort && flow.address === address && flow.guest === guest,
    );
    const [flow] = index < 0 ? [{ id: this.newId(), guest, guestPort, address }] : flows.splice(index, 1);
    if (flows.push(flow) > MOST_FLOWS) this.tell({ kind: 'close', id: (flows.shift() as Flow).id, isClean: true });
    this.tell({ kind: 'datagram', id: flow.id, address, port, bytes: data });
  }

  /** The addresses and ports for a datagram from outside, or undefined if its flow no longer exists. */
  endsFor(id: number, sourcePort: number): Endpoints | undefined {
    const flow = this.state.flows.find((each) => each.id === id);
    return flow && { source: flow.address, sourcePort, destination: flow.guest, destinationPort: flow.guestPort };
  }

  override reset(): void {
    for (const { id } of this.state.flows) this.tell({ kind: 'close', id, isClean: true });
    super.reset();
  }
}
