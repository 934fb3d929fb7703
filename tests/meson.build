cmocka = dependency('cmocka')
room = static_library('room', 'unit/room.c', 'unit/room_client.c', 'unit/room_origin.c',
  dependencies: host)

# The longest test starts first, so that the others run beside it.
foreach name : ['base', 'campus', 'chaos', 'classroom', 'decompress', 'http', 'limits', 'lines', 'lookup',
    'memory', 'packages', 'race']
  test(name, executable('test_' + name, 'unit/test_@0@.c'.format(name), link_with: room,
      dependencies: [host, cmocka]),
    protocol: 'tap', timeout: 300, priority: name == 'race' ? 1 : 0,
    env: {'UBSAN_OPTIONS': 'halt_on_error=1:print_stacktrace=1'})
endforeach

test('layers', find_program('check_layers.py'), args: meson.project_source_root())
test('docs', find_program('check_docs.py'), args: meson.project_source_root())

foreach name : ['plan', 'plan_contests']
  test(name, executable('test_' + name, 'unit/test_@0@.c'.format(name), 'unit/scene.c',
      dependencies: [core, cmocka]),
    protocol: 'tap', env: {'UBSAN_OPTIONS': 'halt_on_error=1:print_stacktrace=1'})
endforeach
