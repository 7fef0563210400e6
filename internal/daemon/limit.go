package daemon

import (
	"net"
	"sync"
)

// limitedListener stops accepting while too many connections are open. Unlike x/net's, it leaves a
// connection its CloseWrite, which net/http needs to end one cleanly.
type limitedListener struct {
	net.Listener
	places chan struct{}
	closed chan struct{}
	close  func()
}

func limitListener(listener net.Listener, most int) net.Listener {
	l := &limitedListener{Listener: listener, places: make(chan struct{}, most), closed: make(chan struct{})}
	l.close = sync.OnceFunc(func() { close(l.closed) })
	return l
}

func (l *limitedListener) Accept() (net.Conn, error) {
	select {
	case l.places <- struct{}{}:
	case <-l.closed:
		return nil, net.ErrClosed
	}
	leave := sync.OnceFunc(func() { <-l.places })
	conn, err := l.Listener.Accept()
	if err != nil {
		leave()
		return nil, err
	}
	if socket, isUnix := conn.(*net.UnixConn); isUnix {
		return &limitedSocket{socket, leave}, nil
	}
	return &limitedConn{conn.(*net.TCPConn), leave}, nil
}

func (l *limitedListener) Close() error {
	l.close()
	return l.Listener.Close()
}

type limitedConn struct {
	*net.TCPConn
	leave func()
}

func (c *limitedConn) Close() error {
	defer c.leave()
	return c.TCPConn.Close()
}

type limitedSocket struct {
	*net.UnixConn
	leave func()
}

func (c *limitedSocket) Close() error {
	defer c.leave()
	return c.UnixConn.Close()
}
