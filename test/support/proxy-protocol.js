// PROXY headers, as a load balancer writes them.
export const v1 = (rest) => Buffer.from(`PROXY ${rest}\r\n`, 'latin1')

const uint16 = (value) => [value >> 8, value & 0xff]

/** The command 0x21 is PROXY, and 0x20 is LOCAL. */
export const v2 = (family, block, command = 0x21) =>
  Buffer.from([...Buffer.from('0d0a0d0a000d0a515549540a', 'hex'), command, family, ...uint16(block.length), ...block])

export const tlv = (type, value) => [type, ...uint16(value.length), ...value]

const PORTS = [...uint16(4711), ...uint16(443)]

/** `source` is 4 numbers. */
export const tcp4 = (source, tlvs = []) => v2(0x11, [...source, 127, 0, 0, 1, ...PORTS, ...tlvs])

/** `source` is 8 numbers. */
export const tcp6 = (source, tlvs = []) =>
  v2(0x21, [...[...source, 0, 0, 0, 0, 0, 0, 0, 1].flatMap(uint16), ...PORTS, ...tlvs])
