// The Cafe itself. It knows nothing of Sluice.
import { setTimeout } from 'node:timers/promises';

export const DRINK_TYPES = ['ESPRESSO', 'LATTE', 'CAPPUCCINO', 'MOCHA'] as const;

export interface OrderItem {
  readonly type: (typeof DRINK_TYPES)[number];
  readonly shots: number;
  readonly iced: boolean;
}

export interface Order {
  readonly number: number;
  readonly items: readonly OrderItem[];
}

/** An item that remembers whose it is. */
export interface Ticket extends OrderItem {
  readonly orderNumber: number;
}

export interface Drink extends Ticket {
  readonly ready: true;
}

export interface Cafe {
  placeOrder(order: Order): Promise<void>;
}

export function ticketsOf(order: Order): Ticket[] {
  return order.items.map((item) => ({ ...item, orderNumber: order.number }));
}

/** A hot drink takes five times as long as a cold one. */
export class Barista {
  constructor(private readonly coldDrinkTime = 4) {}

  readonly prepareColdDrink = (ticket: Ticket): Promise<Drink> => prepare(ticket, this.coldDrinkTime);
  readonly prepareHotDrink = (ticket: Ticket): Promise<Drink> => prepare(ticket, this.coldDrinkTime * 5);
}

async function prepare(ticket: Ticket, time: number): Promise<Drink> {
  await setTimeout(time);
  return { ...ticket, ready: true };
}

export const waiter = {
  prepareDelivery(drinks: readonly Drink[]): string {
    const names = drinks.map(
      ({ iced, type, shots }) => `${iced ? 'iced' : 'hot'} ${type}, ${shots} shot${shots === 1 ? '' : 's'}`,
    );
    return `Order #${drinks[0]?.orderNumber}: ${names.join('; ')}`;
  },
};

export function sampleOrder(number: number): Order {
  return {
    number,
    items: [
      { type: 'LATTE', shots: 2, iced: false },
      { type: 'MOCHA', shots: 3, iced: true },
    ],
  };
}
