foreach name : ['control', 'header', 'index', 'log', 'peer', 'request', 'url']
  executable('fuzz_' + name, name + '.c', dependencies: host, link_args: '-fsanitize=fuzzer')
endforeach
