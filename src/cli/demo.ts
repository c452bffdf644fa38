import { type Command, Option } from 'commander'
import { examples } from './output.js'
import * as values from './values.js'

export function addDemo(program: Command): void {
  program
    .command('demo')
    .description('run the gateway with example routes, a backend, and a page that calls it')
    .addOption(
      new Option('--host <address>', 'the address to bind')
        .argParser(values.ipAddress)
        .default('127.0.0.1')
        .env('CORSWAY_HOST'),
    )
    .option('--port <port>', "the gateway's port", values.port, 8080)
    .option('--page-port <port>', "the page's port", values.port, 8081)
    .addHelpText('after', examples('corsway demo', 'corsway demo --port 9080 --page-port 9081'))
    .action(async ({ host, port, pagePort }: { host: string; port: number; pagePort: number }) => {
      const { startDemo } = await import('../demo/demo.js')
      const { gateway, page, routes } = await startDemo(await values.bindableHost(host), port, pagePort)
      // Stopping the demo is its normal end, so the exit status is 0.
      for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP']) process.once(signal, () => process.exit())
      const edit = routes ? `\nTo change them, edit this copy, which is deleted when the demo stops: ${routes}` : ''
      console.log(`Corsway is serving the example routes on ${gateway}${edit}

Open ${page} to see a page on another origin call it. Or try:

  curl -i ${gateway}/public/hello -H 'Origin: https://anywhere.example'
  curl -i -X OPTIONS ${gateway}/api/items -H 'Origin: https://eu.app.example' -H 'Access-Control-Request-Method: PUT'

Ctrl-C stops it.`)
    })
}
