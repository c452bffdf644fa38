import { findWebKit, findXvfb } from '../../dist/conformance/webkit.js'

const present = Boolean(findWebKit() && findXvfb())
if (!present && process.env.CORSWAY_REQUIRE_WEBKIT)
  throw new Error('WebKit and Xvfb are required, and one was not found')

/** tap options for a test that needs WebKit. */
export const needsWebKit = present ? {} : { skip: 'no WebKit: install it (apt-get install webkit2gtk-driver xvfb)' }
