// The core has no exports until its parts are in place.
export function reset(): void {}
